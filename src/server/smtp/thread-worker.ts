// The entry point of the accepting thread.
import { workerData } from 'node:worker_threads';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { silentLog, type Log, type LogMethod } from '../../base/log.js';
import type { IntakeOptions } from './intake.js';
import { listenForSmtp } from './listener.js';
import { Policy } from './policy.js';
import { MessageWriter } from '../../cask/store/message-writer.js';
import { Store } from '../../cask/store/store.js';
import { Certificates } from '../tls/certificates.js';
import {
  SLOTS,
  sharedCounts,
  type AcceptingSetup,
  type LogLine,
  type News,
  type Order,
} from './thread-protocol.js';

/** Waking the main thread for each commit would cost more than the commit. */
const TELL_EVERY = 15;
const UPKEEP_EVERY = 1000;

const { folder, config, port, slots } = workerData as AcceptingSetup;
const tell = (news: News): void => port.postMessage(news);

const lines: LogLine[] = [];
let [toldAt, telling] = [-Infinity, false];
function tellLog(): void {
  [toldAt, telling] = [performance.now(), false];
  tell({ kind: 'log', lines: lines.splice(0) });
}
function tellSoon(): void {
  if (telling) return;
  telling = true;
  const pause = toldAt + TELL_EVERY - performance.now();
  if (pause > 0) setTimeout(tellLog, pause);
  else setImmediate(tellLog);
}
const logAt =
  (level: keyof Log): LogMethod =>
  (fields, message) => {
    lines.push([level, fields, message]);
    tellSoon();
  };
const log: Log = { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') };

const askedFor: ((fault: (Order & { kind: 'fault' })['fault']) => void)[] = [];
const faults: IntakeOptions['faults'] = {
  take(stage, addresses) {
    if (slots[SLOTS.faults] === 0) return undefined;
    tell({ kind: 'fault?', stage, addresses });
    return new Promise((resolve) => askedFor.push(resolve));
  },
};

const store = new Store(folder);
try {
  const writer = new MessageWriter(store, {
    minFree: config.disk.minFree,
    now: Date.now,
    onCommit: tellSoon,
    onFailure: (error) =>
      tell({ kind: 'store', failure: error === undefined ? undefined : formatErrorForUser(error) }),
  });
  // The main thread has the same certificates, and speaks for both.
  const certificates = config.tls.cert.length > 0 ? new Certificates(config.tls, silentLog) : undefined;
  const listener = await listenForSmtp({
    config: config.smtp,
    smtps: config.smtps.listen,
    lmtp: config.lmtp.listen,
    policy: new Policy(config.smtp),
    counts: sharedCounts(slots),
    ...{ certificates, writer, faults, log },
  });
  const upkeep = setInterval(() => {
    writer.commits.probe();
    certificates?.refresh();
  }, UPKEEP_EVERY);
  const { address, smtps, lmtp } = listener;
  tell({ kind: 'listening', ports: { address, smtps, lmtp } });
  await new Promise<void>((resolve) =>
    port.on('message', (order: Order) =>
      order.kind === 'close' ? resolve() : askedFor.shift()?.(order.fault),
    ),
  );
  clearInterval(upkeep);
  await listener.close();
  writer.commits.flush();
  tellLog();
} catch (error) {
  tell({ kind: 'failed', code: errorCode(error), message: formatErrorForUser(error) });
} finally {
  store.close();
  port.close();
}
