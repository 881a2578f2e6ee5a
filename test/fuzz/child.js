// This is the process that `TargetProcess` starts. It gives each input that it is sent to the target, and judges the
// result.
import { inspect } from 'node:util';
import { MB } from '../../compiled/base/units.js';
import { guardResidentMemory, sizeOf, takeLargestAllocation, watchAllocations } from './memory.js';

const defaultMaxSize = (inputSize) => MB + 32 * inputSize;
const MAX_DETAIL_LENGTH = 2000;

const [targetFile, folder] = process.argv.slice(2);
guardResidentMemory();
watchAllocations();
const { read, isRefusal, setUp, maxSize = defaultMaxSize } = (await import(targetFile)).default;
const context = await setUp?.(folder);

async function judge(input) {
  let outcome = 'read';
  let resultSize = 0;
  takeLargestAllocation();
  try {
    resultSize = sizeOf(await read(input, context));
  } catch (error) {
    // A stack overflow is a RangeError. No target may pass these off as refusals.
    const isMistake = error instanceof TypeError || error instanceof RangeError;
    if (isMistake || !isRefusal?.(error))
      return { outcome: 'crash', detail: inspect(error).slice(0, MAX_DETAIL_LENGTH) };
    outcome = 'refused';
  }
  const sizes = { 'a buffer': takeLargestAllocation(), 'a result': resultSize };
  for (const [what, size] of Object.entries(sizes)) {
    if (size > maxSize(input.length))
      return { outcome: 'memory', detail: `${input.length} bytes led to ${what} of ${size} bytes` };
  }
  return { outcome };
}

process.on('message', async (input) => {
  if (input === 'stop') process.exit();
  const start = process.cpuUsage();
  const verdict = await judge(input);
  const { user, system } = process.cpuUsage(start);
  process.send({ ...verdict, milliseconds: (user + system) / 1000 });
});
process.on('disconnect', () => process.exit());
process.send({ outcome: 'ready' });
