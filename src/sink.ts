// A running sink: a data folder with its listeners and its roller, started and stopped in the right order.
import type { AddressInfo } from 'node:net';
import { Roller } from './archive/roller.js';
import { hostAndPort } from './base/listen.js';
import { silentLog } from './base/log.js';
import type { Cask } from './cask.js';
import type { GivenConfig } from './config/load.js';
import { assertProtected } from './http/access.js';
import { listenForHttp } from './http/listener.js';
import { openConfigured, type Opening } from './open-cask.js';
import { listenForSmtp } from './smtp/listener.js';

const UPKEEP_EVERY = 1000;

export interface RunningSink {
  cask: Cask;
  /** Where a client on this machine reaches it. */
  smtp: { host: string; port: number };
  url: string;
  /** Finishes the messages in flight, then frees everything. */
  close(): Promise<void>;
}

export async function runSink(given: GivenConfig, opening: Omit<Opening, 'role'> = {}): Promise<RunningSink> {
  const { log = silentLog, now = Date.now } = opening;
  assertProtected(given.resolve().http);
  const cask = await openConfigured(given, { ...opening, role: 'server' });
  /** Undone from last to first, so SMTP drains while HTTP still answers that the sink is going. */
  const started: { close(): unknown }[] = [cask];
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closed ??= (async () => {
      for (const part of started.reverse()) await part.close();
    })());

  try {
    let phase: string | null = 'the sink is starting';
    const notReady = (): string | null =>
      closed ? 'the sink is shutting down' : (phase ?? cask.status().storeError);
    const http = await listenForHttp({ cask, log, notReady });
    started.push(http);
    const smtp = await listenForSmtp({
      config: cask.config.smtp,
      accept: (arrival) => cask.accept(arrival),
      log,
    });
    started.push(smtp);
    phase = null;

    const roller = new Roller({
      ...cask.config.archive,
      lastRollAt: cask.rollState().lastRollAt,
      unrolled: () => cask.rollState(),
      roll: () => cask.archives.archiveEmails(),
      now,
      log,
    });
    roller.start();
    cask.upkeep();
    const upkeep = setInterval(() => cask.upkeep(), UPKEEP_EVERY).unref();
    started.push({
      close() {
        roller.stop();
        clearInterval(upkeep);
      },
    });
    return {
      cask,
      smtp: { host: reachableHost(smtp.address), port: smtp.address.port },
      url: `http://${hostAndPort(reachableHost(http.address), http.address.port)}`,
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function reachableHost({ address }: AddressInfo): string {
  return { '0.0.0.0': '127.0.0.1', '::': '::1' }[address] ?? address;
}
