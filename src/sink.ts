// A running sink: a data folder with its listeners and its background work, started and stopped in the right order.
import { setMaxListeners } from 'node:events';
import { Roller } from './archive/roller.js';
import { MailcaskError, formatErrorForUser } from './base/errors.js';
import { hostAndPort, reachable } from './base/listen.js';
import { silentLog, type Log } from './base/log.js';
import { checkQuery, type Cask } from './cask.js';
import { badSetting, type GivenConfig } from './config/load.js';
import type { ListenAddress } from './config/values.js';
import { assertProtected, basePathOf } from './http/access.js';
import { listenForHttp } from './http/listener.js';
import { openConfigured, type Opening } from './open-cask.js';
import { FaultScript } from './smtp/fault-script.js';
import { listenForSmtp } from './smtp/listener.js';
import { Webhook } from './webhooks/webhook.js';

const UPKEEP_EVERY = 1000;

export interface RunningSink {
  cask: Cask;
  faults: FaultScript;
  /** Where a client on this machine reaches it. */
  smtp: ListenAddress;
  url: string;
  /** Finishes the messages in flight, then frees everything. */
  close(): Promise<void>;
}

export async function runSink(given: GivenConfig, opening: Omit<Opening, 'role'> = {}): Promise<RunningSink> {
  const { log = silentLog, now = Date.now } = opening;
  assertProtected(given.resolve().http);
  const cask = await openConfigured(given, { ...opening, role: 'server' });
  const { config } = cask;
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const background: { close(): unknown }[] = [];
  const listeners: { close(): unknown }[] = [];
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closed ??= (async () => {
      stopping.abort(new MailcaskError('CLOSED', 'The sink is shutting down'));
      // SMTP drains while HTTP still answers that the sink is going.
      for (const part of [...background, ...listeners, cask]) await part.close();
    })());

  try {
    checkSettings(given, cask);
    const faults = new FaultScript(config.profile !== 'journal');
    for (const rule of config.faults) faults.add(rule);
    const { urls, secret = '', query = '' } = config.webhooks;
    // Before any mail can arrive, as a new webhook starts from the present.
    const webhooks = [...new Set(urls)].map(
      (url) => new Webhook({ url, secret, query, feed: cask.feed, now, log }),
    );
    background.push(...webhooks, startHousekeeping(cask, now, log));

    const smtp = await listenForSmtp({
      config: config.smtp,
      accept: (arrival) => cask.accept(arrival),
      faults,
      log,
    });
    listeners.push(smtp);
    const http = await listenForHttp({
      cask,
      faults,
      smtp,
      webhooks,
      log,
      now,
      startedAt: now(),
      stopping: stopping.signal,
    });
    listeners.push(http);
    const { host, port } = reachable({ host: http.address.address, port: http.address.port });
    return {
      cask,
      faults,
      smtp: reachable({ host: smtp.address.address, port: smtp.address.port }),
      url: `http://${hostAndPort(host, port)}${basePathOf(config.http)}`,
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

/** What the schema cannot check one key at a time. */
function checkSettings(given: GivenConfig, cask: Cask): void {
  const { profile, faults, retention, webhooks } = cask.config;
  const refuse = (key: string, problem: string): never => {
    throw badSetting(key, given.originOf(key), problem);
  };
  if (profile === 'journal' && faults.length > 0) refuse('faults', 'a journal plays no scripted faults');
  if (profile === 'journal' && retention.maxMessages > 0)
    refuse('retention.maxMessages', 'a journal keeps all its mail');
  if (webhooks.urls.length > 0 && !webhooks.secret)
    refuse('webhooks.secret', 'webhooks are signed, so it must be set');
  if (!webhooks.urls.every((url) => URL.canParse(url))) refuse('webhooks.urls', 'one of them is no URL');
  try {
    checkQuery(webhooks.query ?? '');
  } catch (error) {
    refuse('webhooks.query', formatErrorForUser(error));
  }
}

function startHousekeeping(cask: Cask, now: () => number, log: Log): { close(): Promise<void> } {
  const roller = new Roller({
    ...cask.config.archive,
    lastRollAt: cask.rollState().lastRollAt,
    unrolled: () => cask.rollState(),
    roll: () => cask.archives.archiveEmails(),
    now,
    log,
  });
  const { maxMessages } = cask.config.retention;
  let pruning: Promise<unknown> | undefined;
  const upkeep = (): void => {
    cask.upkeep();
    if (maxMessages === 0) return;
    pruning ??= cask.edits
      .keepNewest(maxMessages)
      .catch((error: unknown) => log.error({}, `Old mail could not be deleted: ${formatErrorForUser(error)}`))
      .finally(() => (pruning = undefined));
  };
  roller.start();
  // Starting the indexing thread takes a moment that the caller need not wait for.
  const first = setImmediate(upkeep);
  const timer = setInterval(upkeep, UPKEEP_EVERY).unref();
  return {
    async close() {
      roller.stop();
      clearImmediate(first);
      clearInterval(timer);
      await pruning;
    },
  };
}
