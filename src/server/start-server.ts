// A running sink: a data folder with its listeners and its background work, started and stopped in the right order.
import { setMaxListeners } from 'node:events';

import type { AddressInfo } from 'node:net';
import { listenInThread } from './smtp/thread.js';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { hostAndPort, reachable } from '../base/listen.js';
import { silentLog } from '../base/log.js';
import { checkQuery } from '../cask/cask.js';
import type { BucketSync } from '../cask/bucket/bucket-sync.js';
import type { DataFolder } from '../cask/data-folder.js';
import { FrontEndCask } from '../cask/front-end-cask.js';
import { viewForThisAccount } from '../cask/open-cask.js';
import { checkForServer } from '../config/cross-checks.js';
import { badSetting, type GivenConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import type { ListenAddress } from '../config/values.js';
import { startHousekeeping } from './housekeeping.js';
import { assertProtected, basePathOf } from './http/access.js';
import { listenForHttp } from './http/listener.js';
import { openDataFolder, type Opening } from '../cask/open-folder.js';
import { Forwarder, forgetOldRules } from '../clients/relay/forwarder.js';
import { openRelay } from '../clients/relay/open-relay.js';
import { FaultScript } from './smtp/fault-script.js';

import { listenForSmtp } from './smtp/listener.js';
import { Policy } from './smtp/policy.js';
import { MAILCASK } from '../cask/store/audit-entries.js';
import { Certificates } from './tls/certificates.js';
import { Webhook } from '../clients/webhooks/webhook.js';

export interface RunningServer {
  cask: FrontEndCask;
  faults: FaultScript;
  /** Where a client on this machine reaches it. */
  smtp: ListenAddress;
  smtps: ListenAddress | undefined;
  lmtp: ListenAddress | undefined;
  url: string;
  certificates: Certificates | undefined;
  /** Finishes the messages in flight, then frees everything. */
  close(): Promise<void>;
}

export interface SinkOptions extends Omit<Opening, 'role'> {
  /** Accepts on a thread of its own, which takes a tenth of a second to start. */
  threaded?: boolean;
}

export async function startServer(given: GivenConfig, opening: SinkOptions = {}): Promise<RunningServer> {
  const { log = silentLog, now = Date.now } = opening;
  const check = (config: Config): void => checkSettings(given, config);
  // Once before a folder is made, and once with what the folder remembers.
  check(given.resolve());
  const { tls } = given.resolve();
  const certificates = tls.cert.length > 0 ? new Certificates(tls, log) : undefined;
  const relay = await openRelay(given.resolve().relay);
  const folder = await openDataFolder(given, { ...opening, role: 'server', check });
  const cask = new FrontEndCask(viewForThisAccount(folder, opening.via));
  const { config } = cask;
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const background: { close(): unknown }[] = [];
  const listeners: { close(): unknown }[] = [];
  let forwarder: Forwarder | undefined;
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closed ??= (async () => {
      stopping.abort(new MailcaskError('CLOSED', 'The sink is shutting down'));
      // SMTP drains while HTTP still answers that the sink is going.
      for (const part of [...background, ...listeners, forwarder, relay, cask]) await part?.close();
    })());

  try {
    const bucket = config.archive.s3.bucket ? await loadBucketSync(folder) : undefined;
    await bucket?.checkAtStart();
    const remembered = !bucket && cask.status().bucket;
    if (remembered) log.warn({}, `No bucket is set, so new bags are not uploaded to ${remembered.url}`);
    const faults = new FaultScript(config.profile !== 'journal');
    for (const rule of config.faults) faults.add(rule);
    const { urls, secret = '', query = '' } = config.webhooks;
    // Before any mail can arrive, as a new webhook starts from the present.
    const webhooks = [...new Set(urls)].map(
      (url) => new Webhook({ url, secret, query, feed: cask.feed, now, log }),
    );
    background.push(...webhooks, startHousekeeping({ folder, certificates, bucket, now, log }));

    forgetOldRules(cask);
    forwarder =
      relay && new Forwarder({ cask: cask.as(MAILCASK), relay, now, log, stopping: stopping.signal });

    const smtp = opening.threaded
      ? await listenInThread(folder, faults, log)
      : await listenForSmtp({
          config: config.smtp,
          smtps: config.smtps.listen,
          lmtp: config.lmtp.listen,
          policy: new Policy(config.smtp, now),
          writer: folder.writer,
          certificates,
          faults,
          log,
        });
    listeners.push(smtp);
    const http = await listenForHttp(cask, {
      config,
      relay,
      certificates,
      faults,
      smtp,
      webhooks,
      log,
      now,
      startedAt: now(),
      stopping: stopping.signal,
    });
    listeners.push(http);
    const at = ({ address, port }: AddressInfo): ListenAddress => reachable({ host: address, port });
    const { host, port } = at(http.address);
    return {
      cask,
      faults,
      certificates,
      smtp: at(smtp.address),
      smtps: smtp.smtps && at(smtp.smtps),
      lmtp: smtp.lmtp && at(smtp.lmtp),
      url: `${config.http.tls ? 'https' : 'http'}://${hostAndPort(host, port)}${basePathOf(config.http)}`,
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

/** The code for buckets is loaded only for a server that has one. */
async function loadBucketSync(folder: DataFolder): Promise<BucketSync> {
  const { BucketSync } = await import('../cask/bucket/bucket-sync.js');
  return new BucketSync(folder);
}

function checkSettings(given: GivenConfig, config: Config): void {
  assertProtected(config.http);
  checkForServer(given, config);
  const queries = {
    'webhooks.query': [config.webhooks.query ?? ''],
    'relay.forward': config.relay.forward.map(({ query }) => query),
  };
  for (const [key, texts] of Object.entries(queries)) {
    try {
      texts.forEach(checkQuery);
    } catch (error) {
      throw badSetting(key, given.originOf(key), formatErrorForUser(error));
    }
  }
}
