// Runs the SMTP ports and their commits on a thread of their own, so that no query, roll or export on the main
// thread can hold up a 250. To the rest of Mailcask, that thread is like any other process that stores mail.
import { EventEmitter } from 'node:events';
import { MessageChannel, Worker, receiveMessageOnPort } from 'node:worker_threads';
import { MailcaskError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { threadScript } from '../../base/package-files.js';
import type { DataFolder } from '../../cask/data-folder.js';
import type { CertificateSource } from '../tls/certificates.js';
import type { FaultScript } from './fault-script.js';
import type { SmtpListener } from './listener.js';
import {
  SLOTS,
  sharedCounts,
  type AcceptingSetup,
  type WorkerCommand,
  type WorkerReport,
} from './thread-protocol.js';

const WORKER = threadScript('smtp');

export function listenInThread(
  folder: DataFolder,
  faults: FaultScript,
  log: Log,
  certificateSource: CertificateSource | undefined,
): Promise<SmtpListener> {
  const { port1: port, port2: workerPort } = new MessageChannel();
  const slots = new Float64Array(
    new SharedArrayBuffer(Object.keys(SLOTS).length * Float64Array.BYTES_PER_ELEMENT),
  );
  faults.watch((count) => {
    slots[SLOTS.faults] = count;
  });
  const { smtp, smtps, lmtp, disk } = folder.config;
  const workerData: AcceptingSetup = {
    folder: folder.store.folder,
    config: { smtp, smtps, lmtp, disk },
    certificateSource,
    port: workerPort,
    slots,
  };
  // Nothing listens for the worker's errors, because a server that cannot accept must end, as it would with one thread.
  const worker = new Worker(WORKER, { workerData, transferList: [workerPort] });
  const exited = new Promise((resolve) => worker.once('exit', resolve));
  const sendCommand = (command: WorkerCommand): void => port.postMessage(command);
  const refusals: SmtpListener['refusals'] = new EventEmitter();
  refusals.setMaxListeners(0);

  return new Promise((resolve, reject) => {
    let storeFailure: string | undefined;

    function handleReport(report: WorkerReport): void {
      switch (report.kind) {
        case 'listening':
          resolve({ ...report.ports, counts: sharedCounts(slots), refusals, close });
          break;
        case 'failed':
          reject(new MailcaskError(report.code, report.message));
          break;
        case 'log':
          for (const [level, fields, message] of report.lines) log[level](fields, message);
          folder.noticeMail();
          break;
        case 'store':
          storeFailure = report.failure;
          break;
        case 'refusal':
          refusals.emit('refusal', report.notice);
          break;
        case 'fault-request':
          sendCommand({ kind: 'fault', fault: faults.take(report.stage, report.addresses) });
          break;
      }
    }

    function handleQueuedReports(): void {
      let queued = receiveMessageOnPort(port);
      while (queued) {
        handleReport(queued.message as WorkerReport);
        queued = receiveMessageOnPort(port);
      }
    }

    async function close(): Promise<void> {
      sendCommand({ kind: 'close' });
      await exited;
      handleQueuedReports();
    }

    port.on('message', handleReport);
    // A client whose mail was just refused must find the failure in the status, so the queued reports are read first.
    folder.writer.failureOnOtherThread = () => {
      handleQueuedReports();
      return storeFailure;
    };
  });
}
