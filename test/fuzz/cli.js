// This is `npm run fuzz`. docs/contributing/README.md describes it.
import { parseArgs } from 'node:util';
import { formatSize, parseSize } from '../../compiled/base/units.js';
import { DEFAULT_MAX_SIZE, READERS, describeFailure, fuzz, targetFileOf } from './runner.js';

const USAGE = `Usage: npm run fuzz -- [--reader NAME]... [--minutes 1] [--seed 1] [--max-size 512KB] [--index N]
The readers are ${READERS.join(', ')}. Without --reader, each runs in turn. --index runs only that one input.`;

function readArguments() {
  const { values } = parseArgs({
    options: {
      reader: { type: 'string', multiple: true, default: READERS },
      minutes: { type: 'string', default: '1' },
      seed: { type: 'string', default: '1' },
      'max-size': { type: 'string', default: String(DEFAULT_MAX_SIZE) },
      index: { type: 'string' },
    },
  });
  const unknown = values.reader.find((reader) => !READERS.includes(reader));
  if (unknown !== undefined) throw new Error(`There is no reader "${unknown}"`);
  for (const name of ['seed', 'index']) {
    if (!/^\d+$/.test(values[name] ?? '0')) throw new Error(`--${name} must be a whole number`);
  }
  const minutes = Number(values.minutes);
  if (!(minutes > 0)) throw new Error('--minutes must be a number above 0');
  const maxSize = parseSize(values['max-size']);
  if (!maxSize) throw new Error('--max-size must be a size such as 512KB');
  const extent = values.index === undefined ? { minutes } : { from: Number(values.index), inputs: 1 };
  return { readers: values.reader, options: { seed: values.seed, maxSize, ...extent } };
}

async function run({ readers, options }) {
  const onFailure = (failure) => console.error(`${describeFailure(failure)}\n`);
  for (const reader of readers) {
    const { inputs, refused, failures, slowest } = await fuzz(targetFileOf(reader), {
      ...options,
      onFailure,
    });
    console.log(`${reader}: ${inputs} inputs, ${refused} refused, ${failures.length} failed`);
    for (const { index, size, milliseconds } of slowest)
      console.log(`  Input ${index} has ${formatSize(size)}, and took ${milliseconds.toFixed(0)} ms.`);
    if (failures.length > 0) process.exitCode = 1;
  }
}

let request;
try {
  request = readArguments();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
}
await run(request);
