// Runs the SMTP ports and their commits on a thread of their own, so that no query, roll or export on the main
// thread can hold up a 250. To the rest of Mailcask, that thread is like any other process that stores mail.
import { MessageChannel, Worker, receiveMessageOnPort } from 'node:worker_threads';
import { MailcaskError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { DataFolder } from '../../cask/data-folder.js';
import type { FaultScript } from './fault-script.js';
import type { SmtpListener } from './listener.js';
import { SLOTS, sharedCounts, type AcceptingSetup, type News, type Order } from './thread-protocol.js';

const WORKER = new URL('../../../dist/server/smtp/thread-worker.js', import.meta.url);

export function listenInThread(folder: DataFolder, faults: FaultScript, log: Log): Promise<SmtpListener> {
  const { port1: port, port2 } = new MessageChannel();
  const slots = new Float64Array(
    new SharedArrayBuffer(Object.keys(SLOTS).length * Float64Array.BYTES_PER_ELEMENT),
  );
  faults.watch((count) => (slots[SLOTS.faults] = count));
  const { smtp, smtps, lmtp, tls, disk } = folder.config;
  const workerData: AcceptingSetup = {
    folder: folder.store.folder,
    config: { smtp, smtps, lmtp, tls, disk },
    port: port2,
    slots,
  };
  // Nothing listens for its errors: a sink that cannot accept must end, as it would with one thread.
  const worker = new Worker(WORKER, { workerData, transferList: [port2] });
  const exited = new Promise((resolve) => worker.once('exit', resolve));
  const order = (message: Order): void => port.postMessage(message);

  return new Promise((resolve, reject) => {
    let failure: string | undefined;
    function hear(news: News): void {
      if (news.kind === 'log') {
        for (const [level, fields, message] of news.lines) log[level](fields, message);
        folder.noticeMail();
      } else if (news.kind === 'store') failure = news.failure;
      else if (news.kind === 'fault?')
        order({ kind: 'fault', fault: faults.take(news.stage, news.addresses) });
      else if (news.kind === 'failed') reject(new MailcaskError(news.code, news.message));
      else resolve({ ...news.ports, counts: sharedCounts(slots), close });
    }
    function hearAll(): void {
      for (let next; (next = receiveMessageOnPort(port));) hear(next.message as News);
    }
    async function close(): Promise<void> {
      order({ kind: 'close' });
      await exited;
      hearAll();
    }
    port.on('message', hear);
    // Whoever has had a refusal must find the status telling of it.
    folder.writer.failureElsewhere = () => {
      hearAll();
      return failure;
    };
  });
}
