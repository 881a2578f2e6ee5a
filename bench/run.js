// Runs the benchmarks, or those that are named: npm run bench -- accept roll. Exits 1 if a figure misses its bound.
// Postfix needs root, the bucket needs Ceph, and the peaks of memory need Linux.
import { cpus } from 'node:os';
import { accept, connect } from './accept.js';
import { bucket } from './bucket.js';
import { figures } from './figures.js';
import { growth } from './growth.js';
import { memory } from './memory.js';
import { pressure } from './pressure.js';
import { removal } from './removal.js';
import { latency, roll } from './roll.js';

const PARTS = { accept, connect, roll, latency, pressure, memory, growth, removal, bucket };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!names.every((name) => name in PARTS)) {
  console.error(`The benchmarks are: ${Object.keys(PARTS).join(', ')}`);
  process.exit(2);
}
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
for (const name of names) await PARTS[name]();
process.exitCode = figures.every(({ met }) => met) ? 0 : 1;
