// The entry point of the verifying thread.
import { parentPort, workerData } from 'node:worker_threads';
import type { VerifyOptions } from './verification.js';
import { verifyFolder } from './verify.js';

const verification = await verifyFolder(workerData as VerifyOptions);
parentPort?.postMessage(verification);
