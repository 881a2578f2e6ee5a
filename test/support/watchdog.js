// Ends a test file that never returns to the event loop. Vitest's timeouts are timers, so it would run for ever.
import { Worker } from 'node:worker_threads';
import { expect } from 'vitest';

const PATIENCE_SECONDS = 120;
const WATCH = `
  const { workerData: { message, patience }, parentPort } = require('node:worker_threads');
  const alarm = setTimeout(() => {
    require('node:fs').writeSync(2, message);
    process.kill(process.pid, 'SIGKILL');
  }, patience);
  parentPort.on('message', () => alarm.refresh());`;

const message = `${expect.getState().testPath} has blocked its event loop for ${PATIENCE_SECONDS} s\n`;
const watchdog = new Worker(WATCH, {
  eval: true,
  execArgv: [],
  workerData: { message, patience: PATIENCE_SECONDS * 1000 },
});
watchdog.unref();
setInterval(() => watchdog.postMessage('alive'), 1000).unref();
