// Writes mail in each format that keeps its bytes and reads it back, with no database and no server.
import { createHash } from 'node:crypto';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { MailFinder } from '../../src/formats/read/walk.js';
import { exportToPath } from '../../src/formats/write/export-files.js';
import { FormatRun, streamExtension } from '../../src/formats/write/format-run.js';
import { createRegistry } from '../../src/formats/write/formatters/built-in.js';

const root = mkdtempSync(join(tmpdir(), 'mailcask-round-trip-'));
afterAll(() => rmSync(root, { recursive: true }));

const newFolder = () => mkdtempSync(join(root, 'folder-'));

function toEmail(text, index) {
  const bytes = Buffer.from(text, 'latin1');
  return {
    id: `id${index}`,
    bytes,
    size: bytes.length,
    sha256: createHash('sha256').update(bytes).digest('hex'),
    receivedAt: new Date(Date.UTC(2026, 2, 3, 10, index)).toISOString(),
    mailbox: 'Work',
    tags: ['flagged'],
    read: true,
    envelope: {
      from: 'ann@example.com',
      to: ['bob@example.com'],
      remoteAddress: '192.0.2.1',
      helo: 'client.example',
      user: null,
      tls: true,
    },
  };
}

const WELL_FORMED = [
  'Subject: plain\r\n\r\nHello\r\n',
  'Subject: From lines\r\n\r\nFrom here\r\n>From there\r\n\r\nFrom a@example.com Tue Mar  3 10:00:00 2026\r\nTo: b\r\n',
  'Subject: 8 bits\r\n\r\n\xe4\xff\x00 "{\\\r\n\r\n',
  `Subject: large\r\n\r\n${'A line of text\r\n'.repeat(6000)}`,
].map(toEmail);

/** An mbox by itself cannot keep these. A bag can, because its index notes the line ends. */
const ODD = [
  'Subject: LF\n\nbody\n',
  'Subject: mixed\r\n\nbody\r',
  'no header',
  '\x1f\x8b\x08 like gzip',
  '',
].map(toEmail);

/** Stands in for the parser. The readers need only the receipt and the bytes. */
async function expand(email) {
  return { ...email, bytes: undefined };
}

const startRun = (format, options) => new FormatRun(createRegistry().getFormatter(format), expand, options);

async function* inTurn(emails) {
  yield* emails;
}

async function exportAs(format, emails, options) {
  const path = join(newFolder(), `mail.${format}`);
  await exportToPath(startRun(format, options), inTurn(emails), path, {});
  return path;
}

async function readBack(path) {
  const items = [];
  for await (const item of new MailFinder({ exclude: root, onProgress() {} }).items(path)) items.push(item);
  expect(items.filter(({ kind }) => kind !== 'message')).toEqual([]);
  return items;
}

const textsRead = (items) => items.map(({ raw }) => raw.toString('latin1'));
const textsOf = (emails) => emails.map(({ bytes }) => bytes.toString('latin1'));

test.for(['mbox', 'json', 'jsonl', 'zip', 'maildir'])(
  'an export as %s gives back the same bytes and times',
  async (format) => {
    const items = await readBack(await exportAs(format, WELL_FORMED));
    expect(textsRead(items)).toEqual(textsOf(WELL_FORMED));
    expect(items.map(({ receivedAt }) => receivedAt)).toEqual(
      WELL_FORMED.map(({ receivedAt }) => Date.parse(receivedAt)),
    );
  },
);

test.for(['json', 'jsonl', 'zip', 'maildir'])(
  'an export as %s keeps malformed mail byte for byte',
  async (format) => {
    expect(textsRead(await readBack(await exportAs(format, ODD)))).toEqual(textsOf(ODD));
  },
);

test.for(['json', 'jsonl'])(
  'an export as %s keeps the envelope, the mailbox and the flags',
  async (format) => {
    const { envelope, mailbox, read, tags } = WELL_FORMED[0];
    const [item] = await readBack(await exportAs(format, WELL_FORMED));
    expect(item).toMatchObject({ envelope, mailbox, read, tags });
  },
);

test('JSON that is indented and has metadata gives back the same bytes', async () => {
  const path = await exportAs('json', WELL_FORMED, { prettyPrint: true, includeMetadata: true });
  expect(textsRead(await readBack(path))).toEqual(textsOf(WELL_FORMED));
});

test('mboxcl2 gives back the same bytes but for the Content-Length that it adds', async () => {
  const items = await readBack(await exportAs('mbox', WELL_FORMED, { dialect: 'mboxcl2' }));
  const withoutLength = textsRead(items).map((text) => text.replace(/Content-Length: \d+\r\n/, ''));
  expect(withoutLength).toEqual(textsOf(WELL_FORMED));
});

test('a Maildir that is streamed as a zip keeps the bytes, the mailbox and the flags', async () => {
  const run = startRun('maildir');
  const path = join(newFolder(), `mail.${streamExtension(run.formatter)}`);
  await writeFile(path, run.stream(inTurn(WELL_FORMED)));
  const items = await readBack(path);
  expect(run.count).toBe(WELL_FORMED.length);
  expect(textsRead(items)).toEqual(textsOf(WELL_FORMED));
  expect(items[0]).toMatchObject({ mailbox: 'Work', read: true, tags: ['flagged'] });
});

test.for(['mbox', 'json', 'jsonl', 'zip', 'maildir'])(
  'the parts of a split %s export hold each message once',
  async (format) => {
    const folder = newFolder();
    await exportToPath(startRun(format), inTurn(WELL_FORMED), join(folder, `mail.${format}`), { maxSize: 1 });
    expect(readdirSync(folder).sort()).toEqual([1, 2, 3, 4].map((number) => `mail-00${number}.${format}`));
    expect(textsRead(await readBack(folder))).toEqual(textsOf(WELL_FORMED));
  },
);
