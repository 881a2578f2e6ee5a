// Opens a data folder: settles the config against what the folder remembers, and takes the server's lock.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { listBags } from '../bag/bag-listing.js';
import { BagReader } from '../bag/bag-reader.js';
import { registerModule } from '../formats/write/formatter-modules.js';
import { createRegistry } from '../formats/write/formatters/built-in.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';
import { rememberBag } from './archive/bag-recording.js';
import { KEY_FILE, readSigningKey } from './archive/signing-keys.js';
import { accountName } from '../base/account.js';
import { makeFolder } from '../base/durable-files.js';
import { MailcaskError, failure, formatErrorForUser } from '../base/errors.js';
import { silentLog, type Log } from '../base/log.js';
import { matchOwner } from '../base/ownership.js';
import { Cask } from './cask.js';
import { checkBucket, checkForFolder } from '../config/cross-checks.js';
import { GivenConfig, badSetting } from '../config/load.js';
import type { Config, ConfigInput } from '../config/schema.js';
import { DataFolder } from './data-folder.js';

import { tryLock, type Lock } from './store/lock.js';
import { Store } from './store/store.js';

export interface CaskOptions extends ConfigInput {
  /** Default: the built-in formats. */
  registry?: FileFormatterRegistry;
  /** Default: silent. */
  logger?: Log;
}

/** @internal */
export interface Opening {
  /** Only a reader needs the folder to exist, and only a reader leaves no trace of its settings in it. */
  role: 'reader' | 'writer' | 'server';
  /** For the audit log. Default: `library`. */
  via?: 'cli' | undefined;
  /** Throws to refuse the settled config, before the folder remembers any of it. */
  check?: (config: Config) => void;
  registry?: FileFormatterRegistry | undefined;
  log?: Log | undefined;
  now?: (() => number) | undefined;
  indexWorker?: URL | undefined;
  /** The folder is removed when it is closed. */
  isTemporary?: boolean | undefined;
}

/**
 * Opens a data folder, or makes it, whether or not a server runs on it. The options are the config file's keys.
 *
 * @example
 * const cask = await openCask({ data: './data' });
 * const { messages } = await cask.list('from:ann@example.com');
 * await cask.close();
 */
export async function openCask({ registry, logger, ...options }: CaskOptions = {}): Promise<Cask> {
  return openConfigured(await GivenConfig.read({ options }), { role: 'writer', registry, log: logger });
}

/** @internal */
export async function openConfigured(given: GivenConfig, opening: Opening): Promise<Cask> {
  const { role, log = silentLog, now = Date.now, indexWorker, isTemporary } = opening;
  const registry = await formatsOf(given, opening.registry ?? createRegistry());
  const folder = resolve(given.resolve().data);
  checkBucket(given, given.resolve());
  if (role === 'reader' && !existsSync(join(folder, 'mail.db')) && !isEmptyFolder(folder)) {
    throw new MailcaskError(
      'NO_DATA',
      existsSync(join(folder, 'archive'))
        ? `${folder} has bags but no mail.db; "mailcask rebuild" makes it again`
        : `There is no data folder at ${folder}; name one with --data, or start one with "mailcask serve"`,
    );
  }
  let lock: Lock | undefined;
  let store: Store | undefined;
  try {
    makeFolder(folder, 0o700);
    if (role === 'server') {
      lock = tryLock(join(folder, 'serve.lock'));
      if (!lock) throw new MailcaskError('IN_USE', 'another Mailcask server is already running on it');
    }
    store = new Store(folder);
    if (store.fact('createdAt') === undefined) await resumeFromBags(store, log);
    const config = reconcile(given, store);
    opening.check?.(config);
    remember(given, config, store, role);
    store.setFact('createdAt', store.fact('createdAt') ?? String(now()));
    const shared = new DataFolder({
      store,
      config,
      registry,
      log,
      now,
      indexWorker,
      isTemporary,
      onClose: () => lock?.release(),
    });
    await shared.recover({ makeKey: role !== 'reader' });
    if (role === 'server')
      for (const { code, cause, cure } of shared.gate.obstacles())
        log.warn({ obstacle: code }, `No mail is removed. ${cause} ${cure}`);
    else warnOfUnreadBags(shared, log);
    matchOwner(
      store.path,
      ['index.db', 'index.db-wal', 'index.db-shm', 'roll.lock', 'serve.lock'].map((name) =>
        join(folder, name),
      ),
    );
    return new Cask(shared, { actor: accountName(), via: opening.via ?? 'library' });
  } catch (error) {
    store?.close();
    lock?.release();
    throw failure(
      error instanceof MailcaskError ? error.code : 'UNUSABLE_FOLDER',
      `Cannot use the data folder ${folder}`,
      error,
    );
  }
}

/** Unread bags also mean that answers lack mail, which every command's user must know. */
function warnOfUnreadBags({ gate }: DataFolder, log: Log): void {
  const unread = gate.obstacles().find(({ code }) => code === 'UNREAD_BAG');
  if (unread) log.warn({}, `${unread.cause} ${unread.cure}`);
}

function isEmptyFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() === true && readdirSync(path).length === 0;
}

async function formatsOf(
  given: GivenConfig,
  registry: FileFormatterRegistry,
): Promise<FileFormatterRegistry> {
  const { formatters, formats } = given.resolve().archive;
  for (const path of formatters) await registerModule(registry, path);
  const origin = given.originOf('archive.formats');
  try {
    if (origin) for (const format of formats) registry.getFormatter(format);
  } catch (error) {
    throw badSetting('archive.formats', origin, formatErrorForUser(error));
  }
  return registry;
}

/** A new mail.db beside old bags: losing the file must not end a journal, its chain or its signatures. */
async function resumeFromBags(store: Store, log: Log): Promise<void> {
  const archive = join(store.folder, 'archive');
  const last = listBags(archive).at(-1);
  if (!last) return;
  store.role.demote('new-store');
  log.warn({}, 'mail.db is new and does not know the bags beside it; "mailcask rebuild" reads them in');
  const bag = await BagReader.open(join(archive, last.path)).catch(() => undefined);
  if (bag) rememberBag(store, bag);
}

function reconcile(given: GivenConfig, store: Store): Config & { node: string } {
  const isJournal = store.isJournal();
  const config = given.resolve(isJournal ? 'journal' : 'catch-all');
  if (isJournal && config.profile !== 'journal') {
    const origin = given.originOf('profile') ?? '';
    throw new MailcaskError(
      'INVALID_CONFIG',
      `it is a journal, and the profile catch-all (from ${origin}) cannot change that`,
    );
  }
  // A container gets a new host name each time, and its bags should stay one chain in one place.
  const node =
    config.node ??
    store.fact('node') ??
    (/[a-z\d][\w-]{0,62}/i.exec(hostname())?.[0] ?? 'mailcask').toLowerCase();
  checkForFolder(given, config);
  const origin = given.originOf('index.journalReports');
  if (origin && config.index.journalReports !== store.believesReports() && store.holds.list().length > 0)
    throw badSetting(
      'index.journalReports',
      origin,
      'it would change what the legal holds cover; lift them first, and place them again',
    );
  if (config.archive.signingKey) readSigningKey(config.archive.signingKey);
  return { ...config, node };
}

/** Commands on the folder must act as its server does, whether or not they are given its config. */
function remember(
  given: GivenConfig,
  config: Config & { node: string },
  store: Store,
  role: Opening['role'],
): void {
  const { sign, signingKey, s3 } = config.archive;
  // Even a reader may roll, and a chain that is signed once stays so. Other nodes learn of removals only from a
  // signed chain.
  if (sign || signingKey || s3.bucket)
    store.setFact('signingKey', signingKey ?? store.fact('signingKey') ?? KEY_FILE);
  if (role === 'reader') return;
  store.setFact('node', config.node);
  if (config.profile === 'journal') store.setFact('journal', 'yes');
  if (role === 'server') store.setFact('maxAge', config.retention.maxAge?.toString());
  for (const [fact, key, on] of [
    ['journalReports', 'index.journalReports', config.index.journalReports],
    ['audit', 'audit.enabled', config.audit.enabled],
  ] as const) {
    if (fact === 'journalReports' && store.holds.list().length > 0) continue;
    if (given.originOf(key)) store.setFact(fact, on ? 'yes' : 'no');
    else if (role === 'server') store.setFact(fact, undefined);
  }
}
