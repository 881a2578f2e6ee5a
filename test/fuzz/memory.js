// Measures the memory that a reader uses outside the heap, which V8's own limit does not cover.
import { Worker } from 'node:worker_threads';
import { MB } from '../../compiled/base/units.js';

const MAX_RESIDENT = 1024 * MB;
// The guard also ends a process whose runner has gone, as a reader that hangs would never notice that.
const GUARD = `
  const { workerData: { limit, runner } } = require('node:worker_threads');
  setInterval(() => {
    if (process.ppid !== runner) process.kill(process.pid, 'SIGKILL');
    if (process.memoryUsage.rss() <= limit) return;
    require('node:fs').writeSync(2, 'out of memory: the process holds more than ' + limit + ' bytes\\n');
    process.kill(process.pid, 'SIGKILL');
  }, 20);`;

/** Ends this process if it grows too large. A thread does the watching, as a reader may never return to the loop. */
export function guardResidentMemory() {
  new Worker(GUARD, { eval: true, workerData: { limit: MAX_RESIDENT, runner: process.ppid } }).unref();
}

let largestAllocation = 0;

/** Notes the size of each new buffer. One that a false length field asks for is never filled, so it is not resident. */
export function watchAllocations() {
  for (const name of ['alloc', 'allocUnsafe', 'allocUnsafeSlow']) {
    const allocate = Buffer[name];
    Buffer[name] = (size, ...rest) => {
      largestAllocation = Math.max(largestAllocation, size);
      return allocate(size, ...rest);
    };
  }
}

/** Returns the size of the largest buffer that was made since the last call. */
export function takeLargestAllocation() {
  const size = largestAllocation;
  largestAllocation = 0;
  return size;
}

/** Adds up the lengths of all strings and buffers in a result. Any other value counts as one. */
export function sizeOf(value) {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length;
  if (typeof value !== 'object' || value === null) return 1;
  return Object.values(value).reduce((total, member) => total + sizeOf(member), 1);
}
