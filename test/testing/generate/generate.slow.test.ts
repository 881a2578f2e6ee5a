import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { importMail } from '../../../src/cask/importer.js';
import { generateMail } from '../../../src/index.js';
import { png } from '../../../src/testing/generate/sample-files.js';
import { fileWith } from '../../support/files.js';
import { mailcask } from '../../support/processes.js';
import { caskWith, scratch, sinkWith } from '../../support/sink.js';

async function generated(options) {
  const all = [];
  for await (const mail of generateMail(options)) all.push(mail);
  return all;
}

const hashesOf = (mails) => mails.map(({ raw }) => createHash('sha256').update(raw).digest('hex')).sort();
const storedHashes = async (cask) =>
  (await cask.list('', { limit: 1000 })).messages.map(({ sha256 }) => sha256).sort();

test('a seed gives the same bytes in the library, over SMTP, in an mbox and in a Maildir, in any zone', async () => {
  const expected = hashesOf(await generated({ count: 60, seed: 7 }));
  expect(new Set(expected).size).toBe(60);
  expect(hashesOf(await generated({ count: 60, seed: 8 }))).not.toEqual(expected);
  const run = (...args) =>
    mailcask(['generate', '--count', '60', '--seed', '7', ...args], { env: { TZ: 'America/Lima' } });

  const sink = await sinkWith();
  expect((await run('--smtp', String(sink.smtp.port))).stdout).toBe('Sent 60 messages from seed 7\n');
  expect(await storedHashes(sink.cask)).toEqual(expected);
  for (const name of ['mail.mbox', 'Maildir']) {
    const [output, cask] = [join(scratch(), name), await caskWith()];
    await run('--output', output);
    await importMail(cask, [output]);
    expect(await storedHashes(cask)).toEqual(expected);
    expect(await run('--output', output)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('exists'),
    });
  }
});

test('the mail is sound, and has threads, forwards, files and several scripts', async () => {
  const sink = await sinkWith();
  for (const { envelope, raw } of await generated({ count: 200 })) await sink.send({ envelope, raw });
  const { messages } = await sink.cask.list('', { limit: 1000 });
  expect(await sink.subjects('has:warning')).toEqual([]);
  for (const query of [
    'subject:"fwd:"',
    'has:inline',
    'filename:.pdf total',
    'from:.invalid',
    'subject:off has:html',
  ])
    expect(await sink.cask.count(query), query).toBeGreaterThan(0);
  for (const script of [/\p{sc=Han}/u, /\p{sc=Cyrillic}/u, /\p{sc=Arabic}/u])
    expect(messages.map(({ subject }) => subject).join()).toMatch(script);
  for (const { id, threadId } of messages.filter(({ subject }) => /^(Re: (?!re)|Fwd)/.test(subject)))
    expect(threadId).not.toBe(id);
});

test('the PNG holds a valid stream of its rows', () => {
  const file = png(new Random(1));
  expect(inflateSync(file.subarray(file.indexOf('IDAT') + 4, file.indexOf('IEND') - 8))).toHaveLength(
    121 * 40,
  );
});

test('weights choose among the kinds, to which a user can add', async () => {
  const receipt = {
    name: 'receipt',
    make: ({ random, person }) => ({
      from: 'till@example.com',
      to: person(),
      subject: `Receipt ${random.integer(1, 9)}`,
    }),
  };
  const kinds = (await generated({ count: 400, kinds: [receipt], weights: { receipt: 3, spam: 1 } })).map(
    ({ kind }) => kind,
  );
  expect(new Set(kinds)).toEqual(new Set(['receipt', 'spam']));
  expect(kinds.filter((kind) => kind === 'receipt').length / 400).toBeCloseTo(0.75, 1);
  expect(() => generateMail({ weights: { recipe: 1 } })).toThrow(
    /no kind "recipe"; the kinds are conversation/,
  );
  expect(() => generateMail({ weights: { spam: 0 } })).toThrow(/Weights/);
  await expect(generated({ kinds: [{ name: 'x', make: () => [] }], weights: { x: 1 } })).rejects.toThrow(
    /kind "x" failed/,
  );

  const output = join(scratch(), 'own.mbox');
  await mailcask([
    'generate',
    '--count',
    '2',
    '--module',
    fileWith(`export default { name: 'Receipt', make: ${receipt.make} }`, 'kind.mjs'),
    '--kinds',
    'Receipt',
    '--output',
    output,
  ]);
  expect(readFileSync(output, 'utf8').match(/^Subject: Receipt/gm)).toHaveLength(2);
});
