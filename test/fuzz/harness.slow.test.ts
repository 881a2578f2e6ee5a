import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readTnefRecords } from '../../src/message/documents/tnef-records.js';
import { rtfText, unpackRtf } from '../../src/message/documents/rtf.js';
import { scratch } from '../support/sink.js';
import { Mutator } from './mutator.js';
import { READERS, describeFailure, fuzz, loadTarget, targetFileOf } from './runner.js';
import { packedRtf, rtfDocument } from './seeds/rtf.js';
import { tnefFile } from './seeds/tnef.js';
import { TargetProcess } from './target-process.js';

const FAULTY = new URL('faulty-target.js', import.meta.url);

test.for([
  ['refusal', 'refused', /^$/],
  ['unexpected error', 'crash', /unexpected/],
  ['type error', 'crash', /TypeError/],
  ['read past the end', 'crash', /RangeError/],
  ['stack overflow', 'crash', /Maximum call stack/],
  ['error in a callback', 'crash', /the process ended with 1[^]*Maximum call stack/],
  ['endless loop', 'hang', /no answer/],
  ['promise that never settles', 'hang', /no answer/],
  ['growing heap', 'memory', /heap out of memory/],
  ['growing buffers', 'memory', /the process holds more than/],
  ['huge buffer that is never filled', 'memory', /a buffer of 524288000 bytes/],
  ['huge result', 'memory', /a result of/],
] as const)('"%s" counts as "%s", and the next input is read', async ([input, outcome, detail]) => {
  const target = new TargetProcess(FAULTY, scratch());
  onTestFinished(() => target.stop());
  // These two never end, so they need no patience.
  const verdict = await target.read(Buffer.from(input), outcome === 'hang' ? 0.5 : undefined);
  expect(verdict.outcome).toBe(outcome);
  expect(verdict.detail ?? '').toMatch(detail);
  expect(await target.read(Buffer.from('sound reading'))).toMatchObject({ outcome: 'read' });
});

test('a failure saves its input, and its seed and index make that input again', async () => {
  const onFailure = ({ file }) => onTestFinished(() => rmSync(dirname(file), { recursive: true }));
  const run = await fuzz(FAULTY, { seed: 7, inputs: 100, maxFailures: 3, onFailure });
  expect(run.failures).toHaveLength(3);
  expect(run.refused).toBe(run.inputs - 3);

  const failure = run.failures[2];
  expect(describeFailure(failure)).toMatch(RegExp(`--seed 7 .*--index ${failure.index}$`));
  const again = await fuzz(FAULTY, { seed: 7, from: failure.index, inputs: 1, onFailure });
  expect(readFileSync(failure.file, 'utf8')).toMatch(/^type error/);
  expect(readFileSync(again.failures[0].file)).toEqual(readFileSync(failure.file));
});

test.for(READERS)('the inputs for %s depend on the seed and on nothing else', async (reader) => {
  const { generate } = await loadTarget(targetFileOf(reader));
  const inputs = (seed) =>
    Array.from({ length: 20 }, (_, index) => generate(new Mutator(`${seed}/${index}`, 1000)).toString('hex'));
  expect(inputs(1)).toEqual(inputs(1));
  expect(inputs(1)).not.toEqual(inputs(2));
});

/** This leaves a seed as its generator made it. */
class HarmlessMutator extends Mutator {
  mutate = (input) => Buffer.from(input);
  lengthField = (size, length) => Buffer.from(new Uint32Array([length]).buffer, 0, size);
}

test('the seeds for TNEF and compressed RTF are valid until they are mutated', () => {
  for (let seed = 0; seed < 100; seed++) {
    const mutator = new HarmlessMutator(seed, 1000);
    const rtf = rtfDocument(mutator);
    expect(rtfText(unpackRtf(packedRtf(mutator, rtf)).rtf)).toBe(rtfText(rtf));
    expect(readTnefRecords(tnefFile(mutator), new Set()).complete).toBe(true);
  }
});

test('the command runs one input by its index, and refuses a reader that it does not have', () => {
  const run = (...args) => spawnSync(process.execPath, ['test/fuzz/cli.js', ...args], { encoding: 'utf8' });
  const one = run('--reader', 'dates', '--seed', '7', '--max-size', '1000', '--index', '5');
  expect(one).toMatchObject({ status: 0, stdout: expect.stringMatching(/^dates: 1 inputs.*\n +Input 5 /) });
  expect(run('--reader', 'date')).toMatchObject({ status: 2, stderr: expect.stringContaining('dates, ') });
});
