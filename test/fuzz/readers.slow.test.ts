import { expect, onTestFinished, test } from 'vitest';
import { MB } from '../../src/base/units.js';
import { scratch } from '../support/sink.js';
import { join } from './mutator.js';
import { READERS, describeFailure, fuzz, loadTarget, targetFileOf } from './runner.js';
import { TargetProcess } from './target-process.js';

/** A busy machine must not look like a hang. */
const PATIENCE_SECONDS = 120;
const OPTIONS = { timeout: 5 * PATIENCE_SECONDS * 1000 };

test.for(READERS)(
  'no seeded input makes the %s reader crash, hang or use too much memory',
  OPTIONS,
  async (reader) => {
    const { inputsInTest } = await loadTarget(targetFileOf(reader));
    const { inputs, refused, failures } = await fuzz(targetFileOf(reader), {
      seed: process.env.SEED ?? 2026,
      inputs: inputsInTest,
      patienceSeconds: PATIENCE_SECONDS,
      maxFailures: 1,
    });
    expect(failures.map(describeFailure).join('\n')).toBe('');
    expect(inputs).toBe(inputsInTest);
    // Inputs that are refused at the start would test little.
    expect(refused).toBeLessThan(0.6 * inputs);
  },
);

const repeated = (piece, size) => Buffer.alloc(size, piece);

// These need a larger size to show their cost than the seeded inputs have.
test.for([
  ['rtf', 'opening braces', () => join('{\\rtf1 ', repeated('{', 8 * MB))],
  ['rtf', 'one-byte pieces of text', () => join('{\\rtf1 ', repeated('\\~', 20 * MB))],
  ['wrappers', 'pieces of enriched text', () => repeated('ab<<', 16 * MB)],
  ['calendar', 'line separators in one line', () => repeated('\u2028N;', 4 * MB)],
  ['calendar', 'bytes of parameters', () => join('N;', repeated('a', 16 * MB))],
  ['calendar', 'escapes', () => join('N:', repeated('\\n', 8 * MB))],
] as const)('the %s reader copes with a great many %s', OPTIONS, async ([reader, , makeInput]) => {
  const target = new TargetProcess(targetFileOf(reader), scratch());
  onTestFinished(() => target.stop());
  expect(await target.read(makeInput(), PATIENCE_SECONDS)).toMatchObject({ outcome: 'read' });
});
