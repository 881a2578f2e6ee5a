// This is the entry point of the thread that does one scrub and ends.
import { parentPort, workerData } from 'node:worker_threads';
import { formatErrorForUser } from '../../../base/errors.js';
import type { ScrubSetup } from './scrub-schedule.js';
import { scrub } from './scrub.js';

const { stop, ...order } = workerData as ScrubSetup;
await scrub(order, () => Atomics.load(stop, 0) === 1).catch((error: unknown) =>
  parentPort?.postMessage(formatErrorForUser(error)),
);
