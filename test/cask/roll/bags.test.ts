import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chownSync,
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join, relative } from 'node:path';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { openDatabase } from '../../../src/cask/store/sqlite.js';
import { bagsIn, caskWith, indexOf, mail, put, scratch, sinkWith } from '../../support/sink.js';
import { testWith } from '../../support/tools.js';

const read = (...path) => readFileSync(join(...path), 'utf8');
const roll = async (cask) => (await cask.archives.archiveEmails()).location;

describe.for([false, true])('with compress: %s', (compress) => {
  test('any bytes survive store → bag → read', async () => {
    const cask = await caskWith({ archive: { compress } });
    const pieces = ['From ', '>From ', '>>From ', '>', '.', '..', '\0', '\xff', 'text', 'From: a@b.c'];
    const joined = (ends) =>
      fc
        .array(fc.constantFrom(...pieces, ...ends, ...ends), { maxLength: 14 })
        .map((parts) => Buffer.from(parts.join(''), 'latin1'));
    const bytes = fc.oneof(
      joined(['\r\n']),
      joined(['\n']),
      joined(['\r\n', '\n', '\r']),
      fc.uint8Array().map(Buffer.from),
    );
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(bytes, fc.string({ unit: 'binary' })), {
          minLength: 1,
          maxLength: 40,
          size: 'max',
        }),
        async (mails) => {
          const ids = await Promise.all(mails.map(([raw, from]) => put(cask, raw, { from })));
          const bag = await roll(cask);
          for (const [at, id] of ids.entries()) expect(await cask.raw(id)).toEqual(mails[at][0]);
          const file = readFileSync(join(bag, `data/messages.mbox${compress ? '.gz' : ''}`));
          const lines = (compress ? gunzipSync(file) : file).toString('latin1').split('\n');
          expect(lines.filter((line) => line.startsWith('From '))).toHaveLength(mails.length);
        },
      ),
      { numRuns: 40 },
    );
  });

  test('rolling changes nothing that a reader sees but `archive`, and empties the store', async () => {
    const sink = await sinkWith({ node: 'east', archive: { compress } });
    const id = await sink.send({
      html: '<p>Hi</p>',
      attachments: [{ filename: 'a.bin', content: Buffer.alloc(3e6, 'abc') }],
    });
    await sink.cask.update(id, { read: true, tags: ['kept'] });
    const before = await sink.cask.get(id);
    const archive = relative(join(sink.data, 'archive'), await roll(sink.cask));
    expect(archive).toMatch(/^east\/\d{4}\/\d\d\/00000001-\d{8}T\d{6}Z$/);
    expect(await sink.cask.get(id)).toEqual({ ...before, archive });
    await sink.close();
    expect(statSync(join(sink.data, 'mail.db')).size).toBeLessThan(200_000);
  });

  testWith('sha256sum', 'python3')('a bag opens without Mailcask', async () => {
    const cask = await caskWith({ archive: { compress, formats: ['mbox', 'json'] } });
    await Promise.all(
      ['one', 'two'].map((subject) => put(cask, mail(subject, 'From the start\r\n\r\nFrom again'))),
    );
    const cwd = await roll(cask);
    const checked = execFileSync(
      'sha256sum',
      ['--strict', '-c', 'manifest-sha256.txt', 'tagmanifest-sha256.txt'],
      { cwd },
    );
    expect(String(checked).match(/: OK/g)).toHaveLength(6);
    const mbox = join(scratch(), 'mbox');
    execFileSync('sh', ['-c', 'gzip -dcf data/messages.mbox* > "$0"', mbox], { cwd });
    const script = 'import mailbox, sys; print(*(m["subject"] for m in mailbox.mbox(sys.argv[1])))';
    expect(String(execFileSync('python3', ['-c', script, mbox]))).toBe('one two\n');
    expect(JSON.parse(read(cwd, 'data/messages.json')).emailCount).toBe(2);
  });

  test('a changed byte is an error, never a changed message', async () => {
    const cask = await caskWith({ archive: { compress } });
    const id = await put(cask, mail('Whole'));
    const path = join(await roll(cask), `data/messages.mbox${compress ? '.gz' : ''}`);
    const bytes = readFileSync(path);
    bytes[80] ^= 1;
    writeFileSync(path, bytes);
    await expect(cask.raw(id)).rejects.toMatchObject({ code: 'DAMAGED' });
  });
});

test('the mbox and its index are as the format says', async () => {
  const sink = await sinkWith({}, { now: () => Date.UTC(2026, 2, 3, 10) });
  await put(sink.cask, 'A: b\r\n\r\nFrom me\r\n>From you\r\n', { from: '' });
  await put(sink.cask, 'A: b\r\n\nbare', { from: '"a b"@c.d' });
  const bag = await roll(sink.cask);
  const entries = [
    'From MAILER-DAEMON Tue Mar  3 10:00:00 2026\nA: b\n\n>From me\n>>From you\n\n',
    'From "a_b"@c.d Tue Mar  3 10:00:00 2026\nA: b\r\n\nbare\n\n',
  ];
  expect(read(bag, 'data/messages.mbox')).toBe(entries.join(''));
  expect(indexOf(bag)).toMatchObject([
    {
      offset: 0,
      length: entries[0].length,
      eol: 'crlf',
      addedNewline: false,
      receivedAt: '2026-03-03T10:00:00.000Z',
    },
    {
      offset: entries[0].length,
      eol: 'verbatim',
      addedNewline: true,
      mailbox: 'INBOX',
      tags: [],
      envelope: { from: '"a b"@c.d' },
    },
  ]);
});

test('a gzipped mbox is members that are cut between messages', async () => {
  const cask = await caskWith({ archive: { compress: true } });
  await Promise.all(
    Array.from({ length: 30 }, (_, at) => put(cask, mail(`m${at}`, 'line\r\n'.repeat(10_000)))),
  );
  const bag = await roll(cask);
  const [file, lines] = [readFileSync(join(bag, 'data/messages.mbox.gz')), indexOf(bag)];
  expect(new Set(lines.map(({ member }) => member.offset)).size).toBeGreaterThan(3);
  lines.forEach(({ member, offset, length }, at) => {
    const entry = gunzipSync(file.subarray(member.offset, member.offset + member.length)).subarray(
      offset - member.start,
    );
    expect(entry.toString('latin1', 0, length)).toMatch(
      new RegExp(`^From [^]*Subject: m${at}\n[^]*line\n\n\n$`),
    );
  });
});

test('each bag names the tag manifest of the one before', async () => {
  const cask = await caskWith();
  const rollOne = async () => (await put(cask, mail('x'))) && roll(cask);
  const [first, second] = [await rollOne(), await rollOne()];
  const hash = createHash('sha256').update(read(first, 'tagmanifest-sha256.txt')).digest('hex');
  expect(read(first, 'bag-info.txt')).not.toContain('Previous');
  expect(read(second, 'bag-info.txt')).toContain(
    `Mailcask-Sequence: 2\nMailcask-Previous-Tag-Manifest-SHA256: ${hash}\n`,
  );
});

test('nothing to roll makes no bag, and neither does a dry run', async () => {
  const cask = await caskWith();
  expect(await cask.archives.archiveEmails()).toMatchObject({ count: 0, location: null, size: 0 });
  await put(cask, mail('x'));
  const dry = await cask.archives.archiveEmails({ dryRun: true });
  expect(existsSync(join(cask.folder, 'archive'))).toBe(false);
  expect(await cask.archives.archiveEmails()).toMatchObject({ count: 1, size: dry.size });
});

test('without an mbox in the bag, the bytes stay in the store', async () => {
  const cask = await caskWith({ archive: { formats: ['csv'] } });
  const id = await put(cask, mail('x'));
  const bag = await roll(cask);
  expect(readdirSync(join(bag, 'data'))).toEqual(['messages.csv', 'messages.index.jsonl']);
  rmSync(bag, { recursive: true });
  expect(String(await cask.raw(id))).toBe(mail('x'));
});

test('rolls from several processes at once put each message in one bag', async () => {
  const data = scratch();
  const casks = [await caskWith({ data }), await caskWith({ data }), await caskWith({ data })];
  const ids = await Promise.all(casks.map((cask) => put(cask, mail('x'))));
  await Promise.all(casks.map(roll));
  expect(
    bagsIn(data)
      .flatMap(indexOf)
      .map(({ id }) => id)
      .sort(),
  ).toEqual(ids.sort());
});

test('a bag goes when its last message does', async () => {
  const cask = await caskWith();
  const ids = [await put(cask, mail('a')), await put(cask, mail('b'))];
  const bag = await roll(cask);
  await cask.delete(ids[0]);
  expect(String(await cask.raw(ids[1]))).toBe(mail('b'));
  await cask.delete(ids[1]);
  expect([existsSync(bag), cask.listArchives()]).toEqual([false, []]);
  await put(cask, mail('c'));
  expect(await roll(cask)).toContain('00000002-');
});

test('a damaged message is left behind and reported, and the others are rolled', async () => {
  const cask = await caskWith();
  const [id] = [await put(cask, mail('a')), await put(cask, mail('b'))];
  openDatabase(join(cask.folder, 'mail.db')).exec("UPDATE pieces SET bytes = x'00' WHERE seq = 1").close();
  expect(await cask.archives.archiveEmails()).toMatchObject({ count: 1, warnings: [{ code: 'DAMAGED' }] });
  expect(cask.status()).toMatchObject({ unrolled: 1, rollError: { message: expect.stringContaining(id) } });
});

test.runIf(process.getuid() === 0)("a roll by root leaves a service's folder to the service", async () => {
  const cask = await caskWith();
  await put(cask, mail('a'));
  chownSync(join(cask.folder, 'mail.db'), 4321, 4321);
  await roll(await caskWith({ data: cask.folder }));
  const paths = readdirSync(cask.folder, { recursive: true }).filter((path) => !path.startsWith('mail.db-'));
  expect(paths.filter((path) => statSync(join(cask.folder, path)).uid !== 4321)).toEqual([]);
});

describe('start-up', () => {
  /** A folder whose bag is in place, and whose mail.db is from before the roll. */
  async function renamedButNotRecorded() {
    const [data, backup] = [scratch(), join(scratch(), 'mail.db')];
    const first = await caskWith({ data });
    const ids = [await put(first, mail('a')), await put(first, mail('b'))];
    await first.close();
    copyFileSync(join(data, 'mail.db'), backup);
    const second = await caskWith({ data });
    const bag = await roll(second);
    await second.close();
    copyFileSync(backup, join(data, 'mail.db'));
    return { data, ids, bag };
  }

  test('records a bag that was renamed', async () => {
    const { data, bag } = await renamedButNotRecorded();
    const cask = await caskWith({ data });
    expect(cask.status()).toMatchObject({ archived: 2, bags: 1 });
    expect([await roll(cask), bagsIn(data)]).toEqual([null, [bag]]);
  });

  test('records it even if one of its messages was deleted during the roll', async () => {
    const { data, ids, bag } = await renamedButNotRecorded();
    const db = openDatabase(join(data, 'mail.db'));
    db.prepare("INSERT INTO facts VALUES ('pendingBag', ?)").run(relative(join(data, 'archive'), bag));
    db.prepare('DELETE FROM messages WHERE id = ?').run(ids[0]);
    db.close();
    expect((await caskWith({ data })).status()).toMatchObject({ messages: 1, archived: 1, bags: 1 });
  });

  test('does not trust an unrecorded bag that is damaged', async () => {
    const { data, ids, bag } = await renamedButNotRecorded();
    writeFileSync(join(bag, 'data/messages.mbox'), 'From nobody\n');
    const cask = await caskWith({ data });
    expect((await cask.archives.archiveEmails()).count).toBe(2);
    expect([String(await cask.raw(ids[0])), bagsIn(data).length]).toEqual([mail('a'), 1]);
  });

  test('discards a draft', async () => {
    const { data, bag } = await renamedButNotRecorded();
    mkdirSync(join(data, 'archive/.draft'));
    cpSync(bag, join(data, 'archive/.draft'), { recursive: true });
    rmSync(bag, { recursive: true });
    expect((await caskWith({ data })).status()).toMatchObject({ unrolled: 2, bags: 0 });
    expect(bagsIn(data)).toEqual([]);
  });

  test('leaves the bags of a lost mail.db alone, and goes on after them', async () => {
    const { data, bag } = await renamedButNotRecorded();
    rmSync(join(data, 'mail.db'));
    const cask = await caskWith({ data });
    await put(cask, mail('new'));
    expect(await roll(cask)).toContain('00000002-');
    await cask.deleteMatching('');
    expect(bagsIn(data)).toEqual([bag]);
  });
});
