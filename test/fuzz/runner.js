// Feeds seeded inputs to one target, which runs in a process of its own, and collects the failures.
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { KB } from '../../compiled/base/units.js';
import { Mutator } from './mutator.js';
import { TargetProcess } from './target-process.js';

/**
 * A target is the default export of a file in `targets/`. The name of the file is the name of the reader.
 *
 * @typedef {object} Target
 * @property {(mutator: Mutator) => Buffer} generate Makes one input. All its choices come from the mutator.
 * @property {(input: Buffer, context: unknown) => unknown} read Calls the reader, and returns all that it gave. It may
 *   also assert what must hold for every input.
 * @property {number} inputsInTest The slow test runs this many inputs.
 * @property {(error: unknown) => boolean} [isRefusal] Tells a clean refusal. By default, every error is a crash.
 * @property {(inputSize: number) => number} [maxSize] Bounds the result and each buffer, for a reader that unpacks.
 * @property {(folder: string) => unknown} [setUp] Gets an empty folder, and returns the context for `read`.
 */

export const DEFAULT_MAX_SIZE = 512 * KB;
const SLOWEST_KEPT = 5;
/** The time of a smaller input says more about starting up than about the reader. */
const MIN_TIMED_SIZE = 16 * KB;

const TARGETS = new URL('targets/', import.meta.url);

export const READERS = readdirSync(TARGETS).map((file) => basename(file, '.js'));
export const targetFileOf = (reader) => new URL(`${reader}.js`, TARGETS);

/** @returns {Promise<Target>} */
export const loadTarget = async (file) => (await import(file.href)).default;

/**
 * Runs inputs from the index `from`, until `inputs` have run, `minutes` have passed or `maxFailures` have failed.
 * An input depends only on the seed, its index and `maxSize`, so any one of them can be run again alone.
 */
export async function fuzz(
  targetFile,
  {
    seed,
    from = 0,
    inputs = Infinity,
    minutes = Infinity,
    maxSize = DEFAULT_MAX_SIZE,
    patienceSeconds,
    maxFailures = 10,
    onFailure = () => undefined,
  },
) {
  const reader = basename(targetFile.pathname, '.js');
  const target = await loadTarget(targetFile);
  const deadline = performance.now() + minutes * 60_000;
  const report = { inputs: 0, refused: 0, failures: [], slowest: [] };
  const workFolder = mkdtempSync(join(tmpdir(), 'mailcask-fuzz-work-'));
  const child = new TargetProcess(targetFile, workFolder);
  try {
    while (report.inputs < inputs && performance.now() < deadline && report.failures.length < maxFailures) {
      const index = from + report.inputs;
      const input = target.generate(new Mutator(`${reader}/${seed}/${index}`, maxSize));
      const { outcome, detail, milliseconds } = await child.read(input, patienceSeconds);
      report.inputs++;
      if (outcome === 'refused') report.refused++;
      if (outcome === 'read' || outcome === 'refused') {
        noteTime(report.slowest, { index, size: input.length, milliseconds });
        continue;
      }
      const failure = {
        outcome,
        detail,
        index,
        file: save(input, `${reader}-${seed}-${index}`),
        command: `npm run fuzz -- --reader ${reader} --seed ${seed} --max-size ${maxSize} --index ${index}`,
      };
      report.failures.push(failure);
      onFailure(failure);
    }
  } finally {
    await child.stop();
    rmSync(workFolder, { recursive: true, force: true });
  }
  return report;
}

export function describeFailure({ outcome, detail, index, file, command }) {
  return `Input ${index} failed (${outcome}): ${detail}\nIt is saved as ${file}\nRun it again with: ${command}`;
}

function save(input, name) {
  const file = join(mkdtempSync(join(tmpdir(), 'mailcask-fuzz-')), name);
  writeFileSync(file, input);
  return file;
}

/** Keeps the inputs that took the most time for each byte. */
function noteTime(slowest, timed) {
  const timePerByte = ({ milliseconds, size }) => milliseconds / Math.max(size, MIN_TIMED_SIZE);
  slowest.push(timed);
  slowest.sort((first, second) => timePerByte(second) - timePerByte(first));
  slowest.splice(SLOWEST_KEPT);
}
