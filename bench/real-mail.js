// Sends the real corpus over SMTP, has it indexed and rolled, and checks that every byte comes back.
// Needs python3 and sha256sum. Usage: node bench/real-mail.js
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mailcask, serve } from '../test/support/processes.js';
import { sendAll } from '../test/support/smtp-client.js';
import { realCorpus } from './corpus.js';

const COUNT_WITH_PYTHON = 'import mailbox, sys; print(len(mailbox.mbox(sys.argv[1], create=False)))';
const MOST_GARBLED = { subjects: 5, bodies: 30 };
const corpus = realCorpus();
assert.equal(corpus.length, 6046);

async function checkRaw(server, ids) {
  for (const [at, id] of ids.entries()) {
    const bytes = Buffer.from(await (await fetch(`${server.url}/v1/messages/${id}/raw`)).arrayBuffer());
    assert.ok(bytes.equals(corpus[at].raw), `${corpus[at].name} changed in /raw`);
  }
}

function checkBag(bag, scratch) {
  execFileSync('sha256sum', ['--quiet', '--strict', '-c', 'manifest-sha256.txt', 'tagmanifest-sha256.txt'], {
    cwd: bag,
  });
  const mbox = join(scratch, 'unpacked.mbox');
  execFileSync('sh', ['-c', 'gzip -dcf data/messages.mbox* > "$0"', mbox], { cwd: bag });
  return Number(execFileSync('python3', ['-c', COUNT_WITH_PYTHON, mbox]));
}

function checkReading(emails) {
  const garbled = (text) => text?.includes('\ufffd');
  const subjects = emails.filter((email) => garbled(email.subject)).length;
  const bodies = emails.filter((email) => garbled(email.text) || garbled(email.html)).length;
  const dated = emails.filter((email) => email.date !== null);
  // A date is invented unless its year and its day of the month, give or take a zone, stand in the header.
  const invented = dated.filter(({ date, headers }) => {
    const numbers = headers.date?.[0].match(/\d+/g)?.map(Number) ?? [];
    return ![-1, 0, 1].some((days) => {
      const near = new Date(Date.parse(date) + days * 86_400_000);
      const year = near.getUTCFullYear();
      return (
        numbers.includes(near.getUTCDate()) &&
        [year, year % 100, year - 1900].some((form) => numbers.includes(form))
      );
    });
  });
  console.log(
    `  with U+FFFD: ${subjects} subjects, ${bodies} bodies; dates: ${emails.length - dated.length} null, ${invented.length} invented`,
  );
  assert.ok(subjects <= MOST_GARBLED.subjects && bodies <= MOST_GARBLED.bodies, 'too much is garbled');
  assert.equal(invented.length, 0);
}

for (const profile of ['catch-all', 'journal']) {
  console.log(`${profile}:`);
  const scratch = mkdtempSync(join(tmpdir(), 'mailcask-real-'));
  const data = join(scratch, 'data');
  const server = await serve(data, ['--profile', profile]);
  try {
    const started = performance.now();
    const rate = () => Math.round((corpus.length / (performance.now() - started)) * 1000);
    const ids = await sendAll(
      server.smtp,
      corpus.map(({ raw }) => raw),
      32,
    );
    const accepted = rate();
    while ((await server.json('/v1/messages?limit=1')).behind);
    console.log(`  ${ids.length} messages: ${accepted} a second accepted, ${rate()} a second searchable`);
    assert.equal((await server.json('/v1/status')).indexed, corpus.length);
    await checkRaw(server, ids);

    const roll = await server.json('/v1/archives', { method: 'POST' });
    assert.equal(roll.count, corpus.length);
    await checkRaw(server, ids);
    console.log('  /raw gives every message byte for byte, from the store and from the bag');
    assert.equal(checkBag(roll.location, scratch), corpus.length);
    console.log(`  sha256sum -c passes, and Python's mailbox counts ${corpus.length}`);

    const output = join(scratch, 'export.json');
    assert.equal(
      (await mailcask(['export', '--data', data, '--format', 'json', '--output', output])).status,
      0,
    );
    const { emails, emailCount } = JSON.parse(readFileSync(output, 'utf8'));
    assert.equal(emailCount, corpus.length);
    const exported = new Map(emails.map(({ id, raw }) => [id, raw]));
    ids.forEach((id, at) =>
      assert.equal(exported.get(id), corpus[at].raw.toString('base64'), corpus[at].name),
    );
    console.log('  the JSON export gives every message byte for byte');
    checkReading(emails);

    assert.equal(await server.stop(), 0);
    const rawSize = corpus.reduce((sum, { raw }) => sum + raw.length, 0);
    const share = (size) => (size / rawSize).toFixed(2);
    const [store, index] = ['mail.db', 'index.db'].map((name) => statSync(join(data, name)).size);
    console.log(
      `  disk, as a share of the raw mail: bag ${share(roll.size)}, store ${share(store)}, index ${share(index)}`,
    );
  } finally {
    await server.stop();
    rmSync(scratch, { recursive: true });
  }
}
