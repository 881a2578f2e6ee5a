// The accepting thread starts here. It opens the store and the SMTP ports, and runs until thread.ts closes it.
import { workerData } from 'node:worker_threads';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { silentLog, type Log, type LogMethod } from '../../base/log.js';
import { MessageWriter } from '../../cask/store/message-writer.js';
import { Store } from '../../cask/store/store.js';
import { Certificates } from '../tls/certificates.js';
import type { FaultSource, FaultToPlay } from './fault-script.js';
import { listenForSmtp } from './listener.js';
import { Policy } from './policy.js';
import {
  SLOTS,
  sharedCounts,
  type AcceptingSetup,
  type LogLine,
  type WorkerCommand,
  type WorkerReport,
} from './thread-protocol.js';

/** Log lines are sent in batches, because waking the main thread for each commit would cost more than the commit. */
const FLUSH_LOG_EVERY = 15;
const UPKEEP_EVERY = 1000;

const { folder, config, certificateSource, port, slots } = workerData as AcceptingSetup;
const sendReport = (report: WorkerReport): void => port.postMessage(report);

const unsentLines: LogLine[] = [];
let lastFlushAt = -Infinity;
let isFlushScheduled = false;

/** Sends the waiting log lines. Even an empty batch tells the main thread to look for new mail. */
function flushLog(): void {
  lastFlushAt = performance.now();
  isFlushScheduled = false;
  const lines = unsentLines.splice(0);
  sendReport({ kind: 'log', lines });
}

function scheduleFlush(): void {
  if (isFlushScheduled) return;
  isFlushScheduled = true;
  const pause = lastFlushAt + FLUSH_LOG_EVERY - performance.now();
  if (pause > 0) setTimeout(flushLog, pause);
  else setImmediate(flushLog);
}

function logAt(level: keyof Log): LogMethod {
  return (fields, message) => {
    unsentLines.push([level, fields, message]);
    scheduleFlush();
  };
}
const log: Log = { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') };

/** Each function resolves one request for a fault. The oldest request comes first. */
const faultRequests: ((fault: FaultToPlay | undefined) => void)[] = [];
const faults: FaultSource = {
  take(stage, addresses) {
    // The main thread is asked only while its script has faults.
    if (slots[SLOTS.faults] === 0) return undefined;
    sendReport({ kind: 'fault-request', stage, addresses });
    return new Promise((resolve) => faultRequests.push(resolve));
  },
};

function handleCommandsUntilClose(): Promise<void> {
  return new Promise((resolve) => {
    port.on('message', (command: WorkerCommand) => {
      if (command.kind === 'close') {
        resolve();
        return;
      }
      const answerOldestRequest = faultRequests.shift();
      answerOldestRequest?.(command.fault);
    });
  });
}

const store = new Store(folder);
try {
  const writer = new MessageWriter(store, {
    minFree: config.disk.minFree,
    now: Date.now,
    onCommit: scheduleFlush,
    onFailure: (error) =>
      sendReport({ kind: 'store', failure: error === undefined ? undefined : formatErrorForUser(error) }),
  });
  // The main thread loads the same certificates and logs their changes, so this thread stays silent.
  const certificates = certificateSource && new Certificates(certificateSource, silentLog);
  const listener = await listenForSmtp({
    config: config.smtp,
    smtps: config.smtps.listen,
    lmtp: config.lmtp.listen,
    policy: new Policy(config.smtp),
    counts: sharedCounts(slots),
    certificates,
    writer,
    faults,
    log,
  });
  listener.refusals.on('refusal', (notice) => sendReport({ kind: 'refusal', notice }));
  const upkeep = setInterval(() => {
    writer.probe();
    certificates?.refresh();
  }, UPKEEP_EVERY);
  const { address, smtps, lmtp } = listener;
  sendReport({ kind: 'listening', ports: { address, smtps, lmtp } });
  await handleCommandsUntilClose();
  clearInterval(upkeep);
  await listener.close();
  writer.flush();
  flushLog();
} catch (error) {
  sendReport({ kind: 'failed', code: errorCode(error), message: formatErrorForUser(error) });
} finally {
  store.close();
  port.close();
}
