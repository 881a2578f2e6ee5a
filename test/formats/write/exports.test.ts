import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { writeNewFile } from '../../../src/base/durable-files.js';
import { importMail } from '../../../src/cask/importer.js';
import { zipStream } from '../../../src/formats/write/formatters/zip-stream.js';
import { fileWith } from '../../support/files.js';
import { mailcask } from '../../support/processes.js';
import { caskWith, mail, put, scratch } from '../../support/sink.js';
import { testWith } from '../../support/tools.js';

const SEPARATOR = 'From a@example.com Tue Mar  3 10:00:00 2026';
const AS_SMTP_CARRIES = [
  mail('plain'),
  mail('quoting', `From here\r\n>From there\r\n\r\n${SEPARATOR}\r\nSubject: inner\r\n`),
  Buffer.from(mail('bytes', '\0\xff\xe9', 'Content-Length: 0\r\n'), 'latin1'),
  mail('mixed', 'bare\nline feed'),
  `${SEPARATOR}\r\n${mail('separator first')}`,
  'no header\r\n',
];
const OTHER_BYTES = [
  'Subject: LF\n\nBody\n',
  'Subject: unended\r\n\r\nBody',
  '',
  Buffer.from('1f8b0800', 'hex'),
];

async function filled(raws, options) {
  const cask = await caskWith(options);
  for (const [at, raw] of raws.entries()) {
    const id = await put(
      cask,
      raw,
      { user: 'u', helo: 'client.example', remoteAddress: '127.0.0.1' },
      ['INBOX', 'Work/Été', '../a.b@c'][at % 3],
    );
    await cask.update(id, { read: at % 2 === 0, tags: at % 4 === 0 ? ['flagged'] : [] });
  }
  return cask;
}

const exported = async (cask, format, options) =>
  cask.archives.exportEmails({ format, output: join(scratch(), `out.${format}`), ...options });

async function described(cask, keys) {
  const { messages } = await cask.list('', { limit: 1000 });
  return messages.map((message) => JSON.stringify(keys.map((key) => message[key]))).sort();
}

async function reimported(paths) {
  const cask = await caskWith();
  expect(await importMail(cask, paths)).toMatchObject({ failed: 0, skipped: 0 });
  return cask;
}

const EVERYTHING = ['sha256', 'receivedAt', 'mailbox', 'read', 'tags', 'envelope'];

test.for([
  ['json', EVERYTHING, { prettyPrint: true, includeMetadata: true }],
  ['jsonl', EVERYTHING],
  ['maildir', EVERYTHING.slice(0, 5)],
  ['zip', EVERYTHING.slice(0, 2)],
])('any bytes come back from %s, with %j', async ([format, keys, options]) => {
  const cask = await filled([...AS_SMTP_CARRIES, ...OTHER_BYTES]);
  const { location } = await exported(cask, format, options);
  expect(await described(await reimported([location]), keys)).toEqual(await described(cask, keys));
});

test.for([{}, { compress: true }, { formats: ['jsonl'] }, { formats: ['maildir'] }])(
  'any bytes come back from a bag with %j',
  async (archive) => {
    const cask = await filled([...AS_SMTP_CARRIES, ...OTHER_BYTES], { archive });
    const { location } = await cask.archives.archiveEmails();
    const keys = EVERYTHING.slice(0, archive.formats?.[0] === 'maildir' ? 5 : 6);
    expect(await described(await reimported([location]), keys)).toEqual(await described(cask, keys));
  },
);

test('mail that came over SMTP comes back from an mbox', async () => {
  const cask = await filled(AS_SMTP_CARRIES);
  const { location } = await exported(cask, 'mbox');
  expect(await described(await reimported([location]), ['sha256'])).toEqual(
    await described(cask, ['sha256']),
  );
});

test('mboxcl2 quotes nothing and counts the body', async () => {
  const cask = await filled([
    mail('a', 'From here\r\n>From there', 'Content-Length: 1\r\n'),
    AS_SMTP_CARRIES[1],
  ]);
  const { location } = await exported(cask, 'mbox', { dialect: 'mboxcl2' });
  expect(readFileSync(location, 'utf8')).toContain(
    '+0000\nSubject: a\nContent-Length: 22\n\nFrom here\n>From there\n\nFrom sender@',
  );
  expect((await reimported([location])).status().messages).toBe(2);
  await expect(exported(cask, 'mbox', { dialect: 'mboxzz' })).rejects.toThrow(/mboxrd or mboxcl2/);
});

test.for(['json', 'jsonl', 'mbox', 'csv', 'md', 'zip', 'maildir'])(
  'maxSizeBytes splits %s between messages',
  async (format) => {
    const cask = await filled(
      Array.from({ length: 12 }, (_, at) =>
        mail(`m${at}`, Buffer.from(Array.from({ length: 600 }, (_, n) => n * n * at + n)).toString('hex')),
      ),
    );
    const limit = Math.floor((await exported(cask, format)).size / 3);
    const { files, count } = await exported(cask, format, { maxSizeBytes: limit });
    expect([count, files[0].path]).toEqual([12, expect.stringContaining(`out-001.${format}`)]);
    expect(files.length).toBeLessThan(12);
    for (const { path, size } of files)
      expect(format === 'maildir' ? size : statSync(path).size).toBeLessThanOrEqual(limit);
    if (format === 'csv' || format === 'md')
      expect(
        files
          .map(({ path }) => readFileSync(path, 'utf8'))
          .join('')
          .match(/(,|## )m\d+\b/g),
      ).toHaveLength(12);
    else expect((await reimported(files.map(({ path }) => path))).status().messages).toBe(12);
    expect((await exported(cask, format, { maxSizeBytes: 1 })).files).toHaveLength(12);
  },
);

test('the envelope is added as trace headers on request, and stays inside them', async () => {
  const cask = await caskWith();
  const id = await put(cask, mail('a'), {
    to: ['x@example.net', 'y\r\nBcc: z'],
    helo: 'a;b',
    remoteAddress: '127.0.0.1',
  });
  const text = readFileSync((await exported(cask, 'mbox', { includeEnvelope: true })).location, 'utf8');
  expect(text.split('\n').slice(1, 7)).toEqual([
    'Return-Path: <sender@example.com>',
    'X-Envelope-To: <x@example.net>',
    'X-Envelope-To: <y__Bcc: z>',
    `Received: from a_b ([127.0.0.1]) by mailcask with ESMTP id ${id};`,
    expect.stringMatching(/^\t\w{3}, .* \+0000$/),
    'From: sender@example.com',
  ]);
});

testWith('python3')('CSV has a byte-order mark and CRLF, and no cell that is a formula', async () => {
  const subjects = ['=1+1', '+1', '-1', '@SUM(A1)', '＝1', 'Süß, "so"'];
  const cask = await filled(subjects.map((subject) => mail(subject, ` \r\n=cmd\r\n${'long'.repeat(9000)}`)));
  const { location } = await exported(cask, 'csv');
  expect(readFileSync(location, 'utf8')).toMatch(/^\ufeffid,receivedAt,.*\r\n/);
  const script =
    'import csv, json, sys; print(json.dumps(list(csv.DictReader(open(sys.argv[1], encoding="utf-8-sig", newline="")))))';
  const rows = JSON.parse(execFileSync('python3', ['-c', script, location]));
  expect(rows.map(({ subject }) => subject)).toEqual([
    "'=1+1",
    "'+1",
    "'-1",
    "'@SUM(A1)",
    "'＝1",
    'Süß, "so"',
  ]);
  expect(rows[0].text).toMatch(/^' \n=cmd\n[long]{31000,32000}…$/);
});

testWith('python3')("a zip of more files than 16 bits can count passes Python's check", async () => {
  const path = join(scratch(), 'many.zip');
  const entries = Array.from({ length: 66_000 }, (_, at) => ({
    path: `é${at}`,
    ...(at % 1000 === 0 && { bytes: Buffer.from('x') }),
    modified: new Date(1e12),
  }));
  await writeNewFile(path, zipStream(Readable.from(entries)));
  const script =
    'import sys, zipfile; z = zipfile.ZipFile(sys.argv[1]); print(len(z.namelist()), z.testzip(), z.read("\\xe965000"), z.infolist()[0].date_time)';
  expect(String(execFileSync('python3', ['-c', script, path]))).toBe(
    "66000 None b'x' (2001, 9, 9, 1, 46, 40)\n",
  );
});

testWith('mutt', 'script')('mutt opens the mbox in both dialects, and the Maildir', async () => {
  const cask = await caskWith();
  for (const raw of AS_SMTP_CARRIES.slice(0, 2)) await put(cask, raw);
  for (const [format, options] of [['mbox'], ['mbox', { dialect: 'mboxcl2' }], ['maildir']]) {
    const { location } = await exported(cask, format, options);
    const home = scratch();
    // Tags every message and copies it to a Maildir, where each is a file.
    const keys = `<tag-pattern>~A<enter><tag-prefix><copy-message>${home}/copies<enter><exit>`;
    writeFileSync(
      join(home, 'rc'),
      `set mbox_type=Maildir confirmcreate=no folder=${home} quit=yes sleep_time=0\npush '${keys}'\n`,
    );
    spawnSync('script', ['-qec', `mutt -n -R -F ${home}/rc -f ${location}`, '/dev/null'], {
      env: { ...process.env, HOME: home, TERM: 'xterm' },
      timeout: 20_000,
    });
    const copies = readdirSync(join(home, 'copies'), { recursive: true }).filter((path) =>
      path.includes('/'),
    );
    expect(
      copies
        .map((path) => /^Subject: (\w+)/m.exec(readFileSync(join(home, 'copies', path), 'utf8'))[1])
        .sort(),
    ).toEqual(['plain', 'quoting']);
  }
});

test('a Maildir is not written into a folder that has files', async () => {
  const [cask, output] = [await filled([mail('a')]), scratch()];
  await cask.archives.exportEmails({ format: 'maildir', output });
  await expect(cask.archives.exportEmails({ format: 'maildir', output })).rejects.toThrow(
    /new or empty folder/,
  );
});

test("the documented example of a user's formatter serves rolls and exports", async () => {
  const { folder } = await filled([mail('a <b> & c')]);
  const config = fileWith(
    JSON.stringify({
      data: folder,
      archive: { formatters: [resolve('examples/xml-formatter.js')], formats: ['mbox', 'xml'] },
    }),
  );
  const { stdout } = await mailcask(['export', '--config', config, '--format', 'xml', '--output', '-']);
  expect(stdout).toMatch(/^<mail>\n[^]*<subject>a &#60;b&#62; &#38; c<\/subject>[^]*<\/mail>\n$/);
  const { location } = (await mailcask(['roll', '--config', config, '--json'])).json();
  expect(readFileSync(join(location, 'data/messages.xml'), 'utf8')).toBe(stdout);

  const broken = await mailcask([
    'roll',
    '--data',
    folder,
    '--archive-formatters',
    fileWith('export default {}', 'broken.mjs'),
  ]);
  expect(broken).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/broken.mjs cannot be used: The formatter lacks getFileExtension/),
  });
});
