// Writes bags and reads them back, with no database and no server.
import { createHash, generateKeyPairSync } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, describe, expect, test } from 'vitest';
import { bagPath } from '../../src/bag/bag-format.js';
import { listBags, listMonths } from '../../src/bag/bag-listing.js';
import { BagReader } from '../../src/bag/bag-reader.js';
import { NO_PAYLOAD, writeBag } from '../../src/bag/bag-writer.js';
import { publicPem } from '../../src/bag/public-key.js';

const root = mkdtempSync(join(tmpdir(), 'mailcask-bag-test-'));
afterAll(() => rmSync(root, { recursive: true }));

const newFolder = () => mkdtempSync(join(root, 'folder-'));
const newKey = () => generateKeyPairSync('ed25519').privateKey;
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

const IDENTITY = {
  node: 'mx1',
  sequence: 7,
  createdAt: Date.parse('2026-03-04T05:06:07Z'),
  previous: sha256('the bag before'),
  journal: true,
};
const INDEX = 'data/messages.index.jsonl';
const MBOX = 'data/messages.mbox';

function toMessage(text, index) {
  const bytes = Buffer.from(text, 'latin1');
  return {
    id: `id${index}`,
    bytes,
    size: bytes.length,
    sha256: sha256(bytes),
    receivedAt: new Date(Date.UTC(2026, 2, 3, 10, index)).toISOString(),
    mailbox: 'INBOX',
    tags: ['work'],
    read: false,
    envelope: {
      from: 'ann@example.com',
      to: ['bob@example.com'],
      remoteAddress: null,
      helo: null,
      user: null,
      tls: false,
    },
  };
}

const MESSAGES = ['one', 'two', 'three']
  .map((word) => `Subject: ${word}\r\n\r\nBody ${word}\r\n`)
  .map(toMessage);

const payloadWith = (changes) => ({ ...NO_PAYLOAD, messages: MESSAGES, mbox: 'plain', ...changes });

async function writeAndOpen(payloadChanges, content) {
  const folder = newFolder();
  const written = await writeBag(folder, IDENTITY, { payload: payloadWith(payloadChanges), ...content });
  return { folder, written, bag: await BagReader.open(folder) };
}

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

async function hashesOfMessages(bag) {
  const hashes = [];
  for await (const line of bag.indexLines()) hashes.push(sha256(await bag.readMessage(line)));
  return hashes;
}

function editFile(folder, name, change) {
  const path = join(folder, name);
  writeFileSync(path, change(readFileSync(path, 'latin1')), 'latin1');
}

/** Edits a file and corrects the manifests, so that only a deeper check can notice. */
function editAndRehash(folder, name, change) {
  const before = sha256(readFileSync(join(folder, name)));
  editFile(folder, name, change);
  const after = sha256(readFileSync(join(folder, name)));
  const replaceHash = (text) => text.replace(before, after);
  if (name.startsWith('data/')) editAndRehash(folder, 'manifest-sha256.txt', replaceHash);
  else editFile(folder, 'tagmanifest-sha256.txt', replaceHash);
}

async function verify(folder) {
  const bag = await BagReader.open(folder);
  await bag.verify();
}

describe.for([
  ['plain', 'messages.mbox'],
  ['gzip', 'messages.mbox.gz'],
])('a bag with a %s mbox', ([mbox, name]) => {
  test('gives back its info, its receipts and its messages', async () => {
    const { bag, written } = await writeAndOpen({ mbox });
    await bag.verify();
    expect(bag.mboxName).toBe(name);
    expect(bag.info).toEqual(written.info);
    expect(bag.info).toMatchObject({
      ...IDENTITY,
      count: 3,
      firstReceivedAt: Date.parse(MESSAGES[0].receivedAt),
      lastReceivedAt: Date.parse(MESSAGES[2].receivedAt),
    });
    for (const [index, line] of (await collect(bag.indexLines())).entries()) {
      expect({ ...line, bytes: await bag.readMessage(line) }).toMatchObject(MESSAGES[index]);
    }
  });

  test('keeps odd line ends and From lines byte for byte', async () => {
    const messages = [
      'Subject: LF\n\nbody\n',
      'Subject: CR\r\rbody\r',
      'Subject: mixed\r\n\nbody\r\r\n',
      'Subject: no last line end\r\n\r\nbody',
      'Subject: empty lines\r\n\r\n\r\n\r\n',
      'From the start\r\n\r\nFrom here\r\n>From there\r\n>>From afar\r\n',
      '\x00\xff\xfe',
      '\n',
      '',
    ].map(toMessage);
    const { bag } = await writeAndOpen({ mbox, messages });
    expect(await hashesOfMessages(bag)).toEqual(messages.map((message) => message.sha256));
  });

  test('has the same sizes and hashes in a dry run', async () => {
    const { written } = await writeAndOpen({ mbox });
    expect(await writeBag(undefined, IDENTITY, { payload: payloadWith({ mbox }) })).toEqual(written);
  });
});

test('a large gzipped mbox has many members, and unpacks to the plain mbox', async () => {
  const texts = Array.from(
    { length: 8 },
    (_, index) => `Subject: ${index}\r\n\r\n${'text\r\n'.repeat(50_000)}`,
  );
  const messages = texts.map(toMessage);
  const plain = await writeAndOpen({ messages });
  const { bag, folder } = await writeAndOpen({ messages, mbox: 'gzip' });
  const lines = await collect(bag.indexLines());
  expect(new Set(lines.map(({ member }) => member.offset)).size).toBe(8);
  expect(await hashesOfMessages(bag)).toEqual(messages.map((message) => message.sha256));
  const unpacked = gunzipSync(readFileSync(join(folder, `${MBOX}.gz`)));
  expect(sha256(unpacked)).toBe(plain.bag.hashes.get(MBOX));
});

test('a bag without an mbox indexes its messages but gives no bytes', async () => {
  const { bag } = await writeAndOpen({ mbox: 'none' });
  await bag.verify();
  const lines = await collect(bag.indexLines());
  expect(bag.mboxName).toBeNull();
  expect(lines.map(({ id }) => id)).toEqual(['id0', 'id1', 'id2']);
  expect(await bag.readMessage(lines[0])).toBeUndefined();
});

test('another format learns where the mbox has each message, even if it skips one', async () => {
  async function* write(locate) {
    yield JSON.stringify([await locate('id0'), await locate('id2')]);
  }
  const { bag, folder } = await writeAndOpen({ otherFormats: [{ extension: 'places', write }] });
  await bag.verify();
  expect(bag.payloadNames).toContain('messages.places');
  const places = JSON.parse(readFileSync(join(folder, 'data/messages.places'), 'utf8'));
  const mbox = readFileSync(join(folder, MBOX), 'latin1');
  expect(places.map(({ offset, length }) => mbox.slice(offset, offset + length))).toEqual([
    'From ann@example.com Tue Mar  3 10:00:00 2026\nSubject: one\n\nBody one\n\n',
    'From ann@example.com Tue Mar  3 10:02:00 2026\nSubject: three\n\nBody three\n\n',
  ]);
  expect(places[0].bag).toBe('mx1/2026/03/00000007-20260304T050607Z');
});

test('a bag may seal an audit log and no mail', async () => {
  const auditLines = ['{"n":1}', '{"n":2}'];
  const { bag } = await writeAndOpen(NO_PAYLOAD, { auditLines });
  await bag.verify();
  expect(bag.info).toMatchObject({ count: 0, firstReceivedAt: IDENTITY.createdAt });
  expect(await collect(bag.auditLines())).toEqual(auditLines);
});

test('no bag is sealed if there is neither mail nor an audit log', async () => {
  const folder = newFolder();
  expect(await writeBag(folder, IDENTITY, { payload: NO_PAYLOAD })).toBeUndefined();
  expect(readdirSync(folder)).toEqual(['data']);
});

test('a signed bag carries its public key, and its signature holds', async () => {
  const key = newKey();
  const { bag, folder } = await writeAndOpen({}, { key });
  await bag.verify();
  expect(bag.publicKey).toBe(publicPem(key));
  const signature = readFileSync(join(folder, 'tagmanifest-sha256.txt.sig'));
  expect((await bag.allHashes()).get('tagmanifest-sha256.txt.sig')).toBe(sha256(signature));
});

test.for([MBOX, INDEX, 'bagit.txt', 'bag-info.txt', 'manifest-sha256.txt', 'audit.jsonl', 'signing-key.pem'])(
  'a change to %s is noticed',
  async (name) => {
    const { folder } = await writeAndOpen({}, { key: newKey(), auditLines: ['{}'] });
    editFile(folder, name, (text) => `${text}\n`);
    await expect(verify(folder)).rejects.toMatchObject({
      code: 'DAMAGED',
      message: `${name} does not match its manifest`,
    });
  },
);

test.for([
  [
    'a changed message',
    MBOX,
    (text) => text.replace('Body two', 'Body TWO'),
    'id1 does not match its SHA-256',
  ],
  ['an mbox that is cut short', MBOX, (text) => text.slice(0, -10), 'id2 does not match its SHA-256'],
  [
    'a broken index line',
    INDEX,
    (text) => text.replace('"id1"', '1'),
    'line 2 of messages.index.jsonl is broken',
  ],
  ['a missing index line', INDEX, (text) => text.replace(/.*\n/, ''), 'the index has 2 of 3 messages'],
  ['a missing label', 'bag-info.txt', (text) => text.replace(/Mailcask-Node.*\n/, ''), 'has no Node'],
  ['a huge tag file', 'bag-info.txt', (text) => text.padEnd(2_000_000), 'larger than 1 MB'],
])('%s is noticed even if the manifests agree with it', async ([, name, change, problem]) => {
  const { folder } = await writeAndOpen();
  editAndRehash(folder, name, change);
  await expect(verify(folder)).rejects.toMatchObject({
    code: 'DAMAGED',
    message: expect.stringContaining(problem),
  });
});

test.for([
  ['a rewritten audit log', 'audit.jsonl', () => ''],
  ['another key', 'signing-key.pem', () => publicPem(newKey())],
  ['a key that cannot be read', 'signing-key.pem', () => 'no key'],
])('the signature gives away %s', async ([, name, change]) => {
  const { folder } = await writeAndOpen({}, { key: newKey(), auditLines: ['{}'] });
  editAndRehash(folder, name, change);
  await expect(verify(folder)).rejects.toThrow('its signature does not match');
});

test.for([MBOX, 'tagmanifest-sha256.txt', 'tagmanifest-sha256.txt.sig'])(
  'the loss of %s is noticed',
  async (name) => {
    const { folder } = await writeAndOpen({}, { key: newKey() });
    rmSync(join(folder, name));
    await expect(verify(folder)).rejects.toMatchObject({ code: 'ENOENT' });
  },
);

test('the tag files can be checked after the payload has gone', async () => {
  const { bag, folder } = await writeAndOpen({}, { key: newKey() });
  rmSync(join(folder, 'data'), { recursive: true });
  await expect(bag.verifyFiles({ payload: false })).resolves.toBeUndefined();
});

test('a bag of a newer format is refused', async () => {
  const { folder } = await writeAndOpen();
  editAndRehash(folder, 'bag-info.txt', (text) => text.replace('Format-Version: 1', 'Format-Version: 2'));
  await expect(BagReader.open(folder)).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
});

test('bags are listed in the order of the chain, whatever their dates, and other folders are left out', () => {
  const archive = newFolder();
  const bags = [
    ['mx1', '2026-02-01'],
    ['mx1', '2025-12-31'],
    ['mx2', '2026-01-15'],
  ].map(([node, day], index) => {
    const sequence = index + 1;
    return { path: bagPath({ node, sequence, createdAt: Date.parse(day) }), sequence };
  });
  const strays = ['mx1/2026/02/notes', '.staging/2026/02/00000009-20260201T000000Z'];
  for (const path of [...bags.map((bag) => bag.path), ...strays])
    mkdirSync(join(archive, path), { recursive: true });

  expect(listBags(archive)).toEqual(bags);
  expect(listBags(archive, { node: 'mx2' })).toEqual([bags[2]]);
  expect(listBags(archive, { fromMonth: '2026/02' })).toEqual([bags[0]]);
  expect(listMonths(archive).sort()).toEqual(['mx1/2025/12', 'mx1/2026/02', 'mx2/2026/01']);
  expect(listBags(join(archive, 'missing'))).toEqual([]);
});
