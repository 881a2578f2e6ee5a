import { execFileSync } from 'node:child_process';
import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { cpSync, readFileSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { openDatabase } from '../../../src/cask/store/sqlite.js';
import { fileWith } from '../../support/files.js';
import { changeByte, openFolder, putAged, threeBags, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { scratch, sinkWith } from '../../support/sink.js';
import { testWith } from '../../support/tools.js';

const said = ({ problems }) => problems.map(({ code, bag, detail }) => `${code} ${bag} ${detail}`).join('\n');
const remove = (path) => rmSync(path, { recursive: true });
const pem = (key, type) => key.export({ type, format: 'pem' });

function sql(data, text) {
  const db = openDatabase(join(data, 'mail.db'));
  db.exec(text);
  db.close();
}

/** Makes a bag's manifests true again after a change, as a careful forger would. */
function reseal(bag, keys) {
  if (keys) writeFileSync(join(bag, 'signing-key.pem'), pem(keys.publicKey, 'spki'));
  for (const manifest of ['manifest-sha256.txt', 'tagmanifest-sha256.txt']) {
    const hash = (file) =>
      createHash('sha256')
        .update(readFileSync(join(bag, file)))
        .digest('hex');
    writeFileSync(
      join(bag, manifest),
      readFileSync(join(bag, manifest), 'utf8').replace(
        /^\w+ {2}(.*)$/gm,
        (_, file) => `${hash(file)}  ${file}`,
      ),
    );
  }
  if (keys)
    writeFileSync(
      join(bag, 'tagmanifest-sha256.txt.sig'),
      sign(null, readFileSync(join(bag, 'tagmanifest-sha256.txt')), keys.privateKey),
    );
}

test('a sound journal verifies, with its database and without, and status remembers', async () => {
  const { data, cask } = await threeBags();
  const run = await mailcask(['verify', '--data', data]);
  expect(run).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.stringMatching(
      /^3 bags and 7 messages checked: all is in order.\nHead: \w{64} \(bag 3\)\nKey: +\w{64}\n$/,
    ),
  });
  expect(cask.status().lastVerify).toMatchObject({ ok: true });
  expect(await verify(data, { bagsOnly: true })).toMatchObject({ ok: true, messages: 6 });
});

testWith('openssl', 'sha256sum')(
  'the commands in the docs check a bag and its link, and fail on a changed one',
  async () => {
    const { data, bags } = await threeBags();
    const [, script] = /## Check a bag without Mailcask[^]*?```sh\n([^]*?)```/.exec(
      readFileSync('docs/archive/proof.md', 'utf8'),
    );
    const check = (previous = bags[0]) =>
      String(
        execFileSync('sh', ['-ec', script], {
          cwd: bags[1],
          env: { PATH: process.env.PATH, KEY: join(data, 'signing.pub'), PREVIOUS: previous },
          stdio: 'pipe',
        }),
      );
    expect(check()).toContain('Signature Verified Successfully');
    expect(() => check(bags[2])).toThrow();
    changeByte(join(bags[1], 'data/messages.mbox.gz'));
    expect(check).toThrow();
    reseal(bags[1]);
    expect(check).toThrow();
  },
);

test('a changed byte or a lost file is found in every file of a bag', async () => {
  const { data, cask, bags } = await threeBags();
  await cask.list();
  const last = (await cask.archives.archiveEmails()).location;
  for (const bag of [bags[1], last]) {
    const files = readdirSync(bag, { recursive: true })
      .map((name) => join(bag, name))
      .filter((path) => statSync(path).isFile());
    expect(files.length).toBeGreaterThanOrEqual(8);
    for (const file of files) {
      const bytes = readFileSync(file);
      for (const harm of [
        ...[0, bytes.length >> 1, bytes.length - 1].map((at) => () => changeByte(file, at)),
        () => rmSync(file),
      ]) {
        harm();
        for (const bagsOnly of [false, true])
          expect(said(await verify(data, { bagsOnly })), file).toContain(
            relative(join(data, 'archive'), bag),
          );
        writeFileSync(file, bytes);
      }
    }
  }
  expect((await verify(data)).problems).toEqual([]);
});

const HARMS = {
  'a missing first bag': [({ bags }) => remove(bags[0]), /MISSING .* bag 1 is missing/],
  'a missing middle bag': [({ bags }) => remove(bags[1]), /MISSING .* bag 2 is missing/],
  'two bags swapped': [
    ({ bags: [a, b] }) => {
      renameSync(a, `${a}.x`);
      renameSync(b, a);
      renameSync(`${a}.x`, b);
    },
    /ORDER .*00000001.* out of order/,
  ],
  'a bag copied under a later number': [
    ({ bags }) => cpSync(bags[2], bags[2].replace('00000003', '00000004'), { recursive: true }),
    /ORDER .*00000004/,
  ],
  'a payload taken away': [({ bags }) => remove(join(bags[1], 'data')), /nothing says that it expired/],
  'a file put in': [
    ({ bags }) => writeFileSync(join(bags[1], 'data/more.mbox'), 'x'),
    /data\/more.mbox is in no manifest/,
  ],
  'a changed envelope with new manifests': [
    ({ bags }) => {
      const index = join(bags[1], 'data/messages.index.jsonl');
      writeFileSync(index, readFileSync(index, 'utf8').replace('reader@', 'nobody@'));
      reseal(bags[1]);
    },
    /SIGNATURE .*00000002[^]*CHAIN .*00000003/,
  ],
  'the last bag signed with another key': [
    ({ bags }) => reseal(bags[2], generateKeyPairSync('ed25519')),
    /SIGNATURE .*unknown key/,
  ],
  'the last bag stripped of its signature': [
    ({ bags }) => {
      for (const [file, line] of [
        ['tagmanifest-sha256.txt', /.*signing-key.*\n/],
        ['bag-info.txt', /.*Signed-Since.*\n/],
      ])
        writeFileSync(join(bags[2], file), readFileSync(join(bags[2], file), 'utf8').replace(line, ''));
      for (const file of ['signing-key.pem', 'tagmanifest-sha256.txt.sig']) rmSync(join(bags[2], file));
      reseal(bags[2]);
    },
    /SIGNATURE .*not signed/,
  ],
};

test.for(Object.entries(HARMS))('%s is named, also from the bags alone', async ([, [harm, problem]]) => {
  const journal = await threeBags();
  harm(journal);
  for (const bagsOnly of [false, true])
    expect(said(await verify(journal.data, { bagsOnly }))).toMatch(problem);
});

test('a missing last bag is named by mail.db, or else by an earlier head', async () => {
  const { data, bags } = await threeBags();
  const { head } = await verify(data);
  remove(bags[2]);
  expect(await mailcask(['verify', '--data', data])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('the last bag, 3, is missing'),
  });
  expect(await verify(data, { bagsOnly: true })).toMatchObject({
    ok: true,
    warnings: [expect.stringContaining('--head')],
  });
  expect(await mailcask(['verify', '--data', data, '--bags-only', '--head', head.sha256])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('the end of the chain is missing'),
  });
});

test.for([
  [
    "UPDATE messages SET envelope = replace(envelope, 'reader', 'nobody') WHERE bag = 2",
    /has another envelope/,
  ],
  ['UPDATE messages SET received_at = 1 WHERE bag = 2', /has another receivedAt/],
  ['UPDATE messages SET entry_offset = 1 WHERE bag = 2', /has another place/],
  ['DELETE FROM messages WHERE bag = 2', /is gone from mail.db, and the audit log does not say why/],
  ["UPDATE pieces SET bytes = CAST(replace(bytes, 'Body', 'Baby') AS BLOB)", /CHANGED .* is damaged/],
  ['DELETE FROM pins', /the holds in mail.db/],
  ["UPDATE holds SET placed_at = '2001-01-01'", /the holds in mail.db/],
  ["UPDATE messages SET mailbox = 'mine' WHERE bag = 2", /has another mailbox/],
  ['DELETE FROM holds', /the holds in mail.db/],
  [
    'DROP TRIGGER audit_unchanged; UPDATE audit SET line = replace(line, \'"actor":"\', \'"actor":"x\')',
    /audit log is not the same/,
  ],
  ['DELETE FROM bags WHERE sequence = 4', /UNRECORDED/],
  ['UPDATE totals SET messages = 1', /totals do not match/],
])('a change to mail.db is found: %s', async ([change, problem]) => {
  const { data, cask } = await threeBags();
  await cask.holds.place('case', 'subject:a1 is:unread');
  await cask.close();
  sql(data, change);
  expect(said(await verify(data))).toMatch(problem);
});

test('rows that were deleted behind its back do not make Mailcask expire their bag', async () => {
  const { data, cask, bags } = await threeBags();
  await cask.close();
  sql(data, 'DELETE FROM messages WHERE bag = 2');
  await (await openFolder({ data })).archives.archiveEmails();
  expect(readdirSync(join(bags[1], 'data'))).toContain('messages.mbox.gz');
  expect((await verify(data)).problemCount).toBe(2);
});

test('a mail.db that is damaged or missing is a problem, and the bags are checked all the same', async () => {
  const { data, cask } = await threeBags();
  await cask.close();
  const path = join(data, 'mail.db');
  for (const harm of [
    () => writeFileSync(path, readFileSync(path).fill(7, 8192, 40_000)),
    () => writeFileSync(path, 'not a database at all'),
    () => rmSync(path),
  ]) {
    harm();
    const run = await mailcask(['verify', '--data', data, '--json']);
    expect([run.status, run.json()]).toMatchObject([1, { bags: 3, problems: [{ code: 'DATABASE' }] }]);
  }
  expect((await mailcask(['verify', '--data', join(data, 'nowhere')])).stderr).toContain(
    'neither a mail.db nor an archive',
  );
});

test('a damaged message is named, and is never served as if it were whole', async () => {
  const { data, cask, ids, bags } = await threeBags({ archive: { compress: false } });
  await cask.indexed();
  await cask.close();
  const mbox = join(bags[1], 'data/messages.mbox');
  changeByte(mbox, readFileSync(mbox).indexOf('Body'));
  expect(said(await verify(data))).toContain(`message ${ids.b1} is damaged`);
  const sink = await sinkWith({ data });
  for (const path of [
    ...['', '/raw', '/original'].map((rest) => `/v1/messages/${ids.b1}${rest}`),
    '/v1/export?q=subject:b1&format=mbox',
    '/v1/archives/2',
  ])
    expect(await sink.json(path), path).toMatchObject({ status: 500, code: 'DAMAGED' });
  expect((await sink.json(`/v1/messages/${ids.b2}`)).text).toBe('Body\n');
});

test('a key of ones own signs, also for a command that is not told of it, and a lost key is replaced on the record', async () => {
  const keys = generateKeyPairSync('ed25519');
  const publicKeys = [fileWith(pem(keys.publicKey, 'spki').replaceAll('\n', '\r\n'))];
  const own = await threeBags({ archive: { signingKey: fileWith(pem(keys.privateKey, 'pkcs8')) } });
  await mailcask(['roll', '--data', own.data]);
  expect(await verify(own.data, { publicKeys })).toMatchObject({ ok: true, bags: 4 });

  const { data, cask } = await threeBags();
  expect(said(await verify(data, { publicKeys }))).toContain('unknown key');
  rmSync(join(data, 'signing.key'));
  await cask.archives.archiveEmails();
  const result = await verify(data);
  expect(result.ok).toBe(true);
  expect(cask.custody.audit().entries[0]).toMatchObject({
    action: 'new-key',
    key: result.keys[1],
    sealedIn: 4,
  });
  const rsa = fileWith(pem(generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey, 'pkcs8'));
  await expect(openFolder({ data, archive: { signingKey: rsa } })).rejects.toThrow('is not an Ed25519 key');
});

test('a catch-all verifies after deletes, and again once it has become a journal', async () => {
  const { data, cask, bags } = await threeBags({ profile: 'catch-all' });
  await cask.deleteMatching('subject:(a1 OR a2 OR b1)');
  expect(await verify(data)).toMatchObject({ ok: true, bags: 2, keys: [] });
  await cask.close();
  await (await openFolder({ data, profile: 'journal' })).archives.archiveEmails();
  for (const bagsOnly of [false, true])
    expect(await verify(data, { bagsOnly })).toMatchObject({ ok: true, bags: 3 });
  remove(bags[1]);
  expect(said(await verify(data))).toContain('bag 2 is missing');
});

test('verifying while mail is rolled and expired finds nothing wrong', async () => {
  const data = scratch();
  const cask = await openFolder({ data, profile: 'journal', retention: { maxAge: '1d' } });
  let done = false;
  const working = (async () => {
    for (let round = 0; round < 15; round++) {
      putAged(cask, `Old ${round}`, 2);
      await cask.archives.archiveEmails();
      await cask.custody.expire();
    }
  })().finally(() => (done = true));
  while (!done) {
    expect((await verify(data)).problems).toEqual([]);
    // With no bag yet, a verification waits for nothing, and the roll would never get its turn.
    await setImmediate();
  }
  await working;
});

test('a server verifies on its schedule, and the metrics tell', async () => {
  const { data, cask, bags } = await threeBags();
  await cask.close();
  remove(bags[1]);
  const sink = await sinkWith({ data, verify: { every: '1s' } });
  await sink.send();
  const metrics = async () => (await sink.request('/metrics')).text();
  await expect.poll(metrics).toMatch(/^mailcask_last_verify_problems 1$/m);
  const text = await metrics();
  for (const line of [
    /^mailcask_accepted_total 1$/m,
    /^mailcask_unrolled_messages 2$/m,
    /^mailcask_index_lag_messages \d$/m,
    /^mailcask_oldest_unrolled_age_seconds (?!0$)/m,
    /^mailcask_disk_free_bytes \d{7}/m,
    /^mailcask_last_verify_timestamp_seconds \d{10}/m,
  ])
    expect(text).toMatch(line);
  expect(await sink.json('/v1/verification')).toMatchObject({ ok: false, problems: [{ code: 'MISSING' }] });
});

test('an expiry excuses no file that is put into the bag afterwards', async () => {
  const { data, cask, bags } = await threeBags({ retention: { maxAge: '250d' } });
  await cask.custody.expire();
  cpSync(join(bags[1], 'data/messages.mbox.gz'), join(bags[0], 'data/messages.mbox.gz'));
  writeFileSync(join(bags[0], 'extra.txt'), 'x');
  expect(said(await verify(data))).toMatch(/extra.txt is in no manifest[^]*messages.mbox.gz does not match/);
});
