// Starts and stops a server: a data folder with its listeners and its background work.
import { setMaxListeners } from 'node:events';
import type { AddressInfo } from 'node:net';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { hostAndPort, reachableAddress } from '../base/listen.js';
import { silentLog, type Log } from '../base/log.js';
import { bucketStatus } from '../cask/bucket/bucket-status.js';
import type { BucketSync } from '../cask/bucket/bucket-sync.js';
import { checkQuery } from '../cask/cask.js';
import type { DataFolder } from '../cask/data-folder.js';
import { FrontEndCask } from '../cask/front-end-cask.js';
import { viewForThisAccount } from '../cask/open-cask.js';
import { openDataFolder, type Opening } from '../cask/open-folder.js';
import { MAILCASK } from '../cask/store/audit-entries.js';
import { Forwarder, forgetOldRules } from '../clients/relay/forwarder.js';
import { openRelay } from '../clients/relay/open-relay.js';
import type { Relay } from '../clients/relay/relay.js';
import { Webhook } from '../clients/webhooks/webhook.js';
import { checkForServer } from '../config/cross-checks.js';
import { badSetting, type GivenConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import type { ListenAddress } from '../config/values.js';
import { startHousekeeping } from './housekeeping.js';
import { assertProtected, basePathOf } from './http/access.js';
import { listenForHttp, type HttpListener } from './http/listener.js';
import { FaultScript } from './smtp/fault-script.js';
import { listenForSmtp, type SmtpListener } from './smtp/listener.js';
import { Policy } from './smtp/policy.js';
import { listenInThread } from './smtp/thread.js';
import { Certificates } from './tls/certificates.js';
import { makeOwnCertificate, type CertificateLifetime, type OwnCertificate } from './tls/own-certificate.js';

export interface RunningServer {
  cask: FrontEndCask;
  faults: FaultScript;
  /** A client on this machine reaches the SMTP port at this address. */
  smtp: ListenAddress;
  smtps: ListenAddress | undefined;
  lmtp: ListenAddress | undefined;
  url: string;
  certificates: Certificates | undefined;
  /** Clients must trust this authority if the server has made its own certificate. */
  authority: OwnCertificate['authority'] | undefined;
  /** Finishes the messages in flight, then frees everything. */
  close(): Promise<void>;
}

export interface ServerOptions extends Omit<Opening, 'role'> {
  /** If this is set, mail is accepted on a thread of its own, which takes a tenth of a second to start. */
  threaded?: boolean;
  /** If this is set, the server makes its own certificate, and `tls.cert` must not be set. */
  ownCertificate?: CertificateLifetime | undefined;
}

/** The steps of a start share these, which are all opened before any port is. */
interface Resources {
  config: Config;
  folder: DataFolder;
  cask: FrontEndCask;
  certificates: Certificates | undefined;
  ownCertificate: OwnCertificate | undefined;
  relay: Relay | undefined;
  log: Log;
  now: () => number;
}

/** Starts a server, and resolves once all its ports listen. If a step fails, the parts that run are closed again. */
export async function startServer(given: GivenConfig, options: ServerOptions = {}): Promise<RunningServer> {
  const resources = await openResources(given, options);
  const { config, folder, cask, certificates, now, log } = resources;
  warnOfUnusedVariables(given, resources);
  const shutdown = new Shutdown(resources);
  try {
    const bucket = await connectToBucket(resources);
    const faults = loadFaultScript(config);

    // A new webhook starts from the present, so the webhooks must start before any mail can arrive.
    const webhooks = startWebhooks(resources);
    const housekeeping = startHousekeeping({ folder, certificates, bucket, now, log });
    shutdown.background.push(...webhooks, housekeeping);
    shutdown.forwarder = startForwarder(resources, shutdown.signal);

    const smtp = await startSmtp(resources, faults, options);
    shutdown.listeners.push(smtp);
    const http = await startHttp(resources, { faults, smtp, webhooks, stopping: shutdown.signal });
    shutdown.listeners.push(http);

    return {
      cask,
      faults,
      certificates,
      authority: resources.ownCertificate?.authority,
      ...clientAddresses(config, smtp, http),
      close: () => shutdown.run(),
    };
  } catch (error) {
    await shutdown.run();
    throw error;
  }
}

/** Checks the settings, then opens the relay and the data folder, and loads or makes the certificates. */
async function openResources(given: GivenConfig, options: ServerOptions): Promise<Resources> {
  const { log = silentLog, now = Date.now } = options;
  await given.addForeignRestrictions();
  // The settings are checked twice: here, before a folder is made, and again with what the folder remembers.
  const check = (config: Config): void => checkSettings(given, config, options);
  const givenSettings = given.resolve();
  check(givenSettings);
  const { tls } = givenSettings;
  const configuredCertificates = tls.cert.length > 0 ? new Certificates(tls, log) : undefined;
  const relay = await openRelay(givenSettings);
  const folder = await openDataFolder(given, { ...options, role: 'server', check });
  const cask = new FrontEndCask(viewForThisAccount(folder, options.via));
  const { config } = cask;
  try {
    given.assertRestrictionsAdded(config.profile);
    // The folder is locked by now, so a second server on it cannot replace the files of the first.
    const ownCertificate =
      options.ownCertificate &&
      (await makeOwnCertificate(options.ownCertificate, cask.folder, config, now()));
    const certificates = ownCertificate
      ? new Certificates(ownCertificate.source, log)
      : configuredCertificates;
    return { config, folder, cask, certificates, ownCertificate, relay, log, now };
  } catch (error) {
    await cask.close();
    throw error;
  }
}

function checkSettings(given: GivenConfig, config: Config, { ownCertificate }: ServerOptions): void {
  assertProtected(config.http, given.originOf('http.listen'));
  const makesCertificate = ownCertificate !== undefined;
  if (makesCertificate && config.tls.cert.length > 0) {
    const problem = '--tls makes a certificate of its own; give only one of the two';
    throw badSetting('tls.cert', given.originOf('tls.cert'), problem);
  }
  checkForServer(given, config, { makesCertificate });
  const queriesByKey = {
    'webhooks.query': [config.webhooks.query ?? ''],
    'relay.forward': config.relay.forward.map(({ query }) => query),
  };
  for (const [key, queries] of Object.entries(queriesByKey)) {
    try {
      queries.forEach(checkQuery);
    } catch (error) {
      throw badSetting(key, given.originOf(key), formatErrorForUser(error));
    }
  }
}

function warnOfUnusedVariables(given: GivenConfig, { config, log }: Resources): void {
  const unused = given.listUnusedVariables(config.profile);
  if (unused.length > 0) log.warn({}, `These variables have no effect in Mailcask: ${unused.join(', ')}`);
}

/** Returns the checked connection to the bucket, or undefined if no bucket is set. */
async function connectToBucket({ config, folder, log }: Resources): Promise<BucketSync | undefined> {
  if (!config.archive.s3.bucket) {
    const remembered = bucketStatus(folder.store, config, folder.failures);
    if (remembered) log.warn({}, `No bucket is set, so new bags are not uploaded to ${remembered.url}`);
    return undefined;
  }
  // The code for buckets is loaded only for a server that has one.
  const { BucketSync } = await import('../cask/bucket/bucket-sync.js');
  const bucket = new BucketSync(folder);
  await bucket.checkAtStart();
  return bucket;
}

function loadFaultScript(config: Config): FaultScript {
  const allowsFaults = config.profile !== 'journal';
  const faults = new FaultScript(allowsFaults);
  for (const rule of config.faults) faults.add(rule);
  return faults;
}

function startWebhooks({ config, cask, now, log }: Resources): Webhook[] {
  const { urls, secret = '', query = '' } = config.webhooks;
  const distinctUrls = [...new Set(urls)];
  return distinctUrls.map((url) => new Webhook({ url, secret, query, feed: cask.feed, now, log }));
}

/** Forgets the forwarding rules that have left the config, and starts forwarding if there is a relay. */
function startForwarder({ cask, relay, now, log }: Resources, stopping: AbortSignal): Forwarder | undefined {
  forgetOldRules(cask);
  if (!relay) return undefined;
  return new Forwarder({ cask: cask.as(MAILCASK), relay, now, log, stopping });
}

function startSmtp(
  { config, folder, certificates, now, log }: Resources,
  faults: FaultScript,
  { threaded }: ServerOptions,
): Promise<SmtpListener> {
  if (threaded) return listenInThread(folder, faults, log, certificates?.source);
  return listenForSmtp({
    config: config.smtp,
    smtps: config.smtps.listen,
    lmtp: config.lmtp.listen,
    policy: new Policy(config.smtp, now),
    writer: folder.writer,
    certificates,
    faults,
    log,
  });
}

function startHttp(
  { cask, config, relay, certificates, ownCertificate, log, now }: Resources,
  running: { faults: FaultScript; smtp: SmtpListener; webhooks: Webhook[]; stopping: AbortSignal },
): Promise<HttpListener> {
  const ca = ownCertificate?.authority.pem;
  return listenForHttp(cask, { config, relay, certificates, ca, log, now, startedAt: now(), ...running });
}

/** Returns the addresses at which a client on this machine reaches the listeners. */
function clientAddresses(
  config: Config,
  smtp: SmtpListener,
  http: HttpListener,
): Pick<RunningServer, 'smtp' | 'smtps' | 'lmtp' | 'url'> {
  const toClientAddress = ({ address, port }: AddressInfo): ListenAddress =>
    reachableAddress({ host: address, port });
  const scheme = config.http.tls ? 'https' : 'http';
  const { host, port } = toClientAddress(http.address);
  return {
    smtp: toClientAddress(smtp.address),
    smtps: smtp.smtps && toClientAddress(smtp.smtps),
    lmtp: smtp.lmtp && toClientAddress(smtp.lmtp),
    url: `${scheme}://${hostAndPort(host, port)}${basePathOf(config.http)}`,
  };
}

interface Closable {
  close(): unknown;
}

/** Collects the parts of a server as they start, and closes them in the right order. */
class Shutdown {
  readonly background: Closable[] = [];
  /** SMTP comes before HTTP, so that HTTP can still report the shutdown while the last messages arrive. */
  readonly listeners: Closable[] = [];
  forwarder: Closable | undefined;
  readonly #stopping = new AbortController();
  #closed: Promise<void> | undefined;

  constructor(private readonly resources: Pick<Resources, 'relay' | 'cask'>) {
    setMaxListeners(0, this.#stopping.signal);
  }

  /** This signal aborts when the shutdown begins. */
  get signal(): AbortSignal {
    return this.#stopping.signal;
  }

  /** Closes every part. A second call returns the promise of the first. */
  run(): Promise<void> {
    this.#closed ??= this.#closeParts();
    return this.#closed;
  }

  async #closeParts(): Promise<void> {
    this.#stopping.abort(new MailcaskError('CLOSED', 'The sink is shutting down'));
    const { relay, cask } = this.resources;
    const parts = [...this.background, ...this.listeners, this.forwarder, relay, cask];
    for (const part of parts) await part?.close();
  }
}
