// Opens a data folder: settles the config against what the folder remembers, and takes the server's lock.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { listBags } from '../bag/bag-listing.js';
import { BagReader } from '../bag/bag-reader.js';
import { makeFolder } from '../base/durable-files.js';
import { MailcaskError, wrapError, formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import { silentLog, type Log } from '../base/log.js';
import { matchOwner } from '../base/ownership.js';
import { checkBucket } from '../config/cross-checks.js';
import { badSetting, type GivenConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { registerModule } from '../formats/write/formatter-modules.js';
import { createRegistry } from '../formats/write/formatters/built-in.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';
import { rememberSettingsOfBag } from './archive/bag-recording.js';
import { currentSigningKey } from './archive/signing-keys.js';
import { DataFolder } from './data-folder.js';
import { reconcileSettings, rememberSettings, type OpenAs } from './remembered-settings.js';
import { tryDroppingEmptiedBags } from './roll/emptied-bags.js';
import { tryWithRollLock } from './roll/roll-lock.js';
import type { InlineIndexer } from './search/indexing/inline-indexer.js';
import { createBlankStore } from './store/blank-store.js';
import { tryLock, type Lock } from './store/lock.js';
import { Store, assertSqliteLoads } from './store/store.js';

/** Opening a folder may create these files, which must get the same owner as mail.db. */
const FILES_BESIDE_STORE = ['index.db', 'index.db-wal', 'index.db-shm', 'roll.lock', 'serve.lock'];

/** @internal */
export interface Opening {
  role: OpenAs;
  /** The audit log names this as the way by which the caller came. The default is `library`. */
  via?: 'cli' | undefined;
  /** This may throw to refuse the settled config, before the folder remembers any of it. */
  check?: (config: Config) => void;
  registry?: FileFormatterRegistry | undefined;
  log?: Log | undefined;
  now?: (() => number) | undefined;
  indexWorker?: URL | undefined;
  /** The caller passes this class in to have small mail indexed without a thread. Other callers need not load it. */
  InlineIndexer?: typeof InlineIndexer | undefined;
  /** A temporary folder is new and empty, and is removed when it is closed. */
  isTemporary?: boolean | undefined;
}

/** @internal */
export async function openDataFolder(given: GivenConfig, opening: Opening): Promise<DataFolder> {
  const { role, log = silentLog, now = Date.now, indexWorker, isTemporary } = opening;
  const registry = await loadFormats(given, opening.registry ?? createRegistry());
  const path = resolve(given.resolve().data);
  checkBucket(given, given.resolve());
  if (role === 'reader') assertIsDataFolder(path);
  // A fault of the installation must not be reported as one of the folder.
  assertSqliteLoads();

  let serverLock: Lock | undefined;
  let store: Store | undefined;
  try {
    makeFolder(path, 0o700);
    if (role === 'server') serverLock = takeServerLock(path);
    store = isTemporary ? await createBlankStore(path) : new Store(path);
    if (isNewStore(store)) await resumeFromBags(store, log);
    const config = settleConfig(given, store, opening);
    if (isNewStore(store)) store.setFact('createdAt', String(now()));

    const onClose = (): void => serverLock?.release();
    const inlineIndexer = opening.InlineIndexer && new opening.InlineIndexer(store);
    const folder = new DataFolder({
      store,
      config,
      registry,
      log,
      now,
      indexWorker,
      inlineIndexer,
      isTemporary,
      onClose,
    });
    await recoverFromCrash(folder, role);
    if (role === 'server') warnOfObstacles(folder);
    else warnOfUnreadBags(folder);
    giveFilesToStoreOwner(store);
    return folder;
  } catch (error) {
    store?.close();
    serverLock?.release();
    const code = error instanceof MailcaskError ? error.code : 'UNUSABLE_FOLDER';
    throw wrapError(code, `Cannot use the data folder ${path}`, error);
  }
}

/** Adds the config's formatter modules to the registry, and checks that it has every format that the config names. */
async function loadFormats(
  given: GivenConfig,
  registry: FileFormatterRegistry,
): Promise<FileFormatterRegistry> {
  const { formatters, formats } = given.resolve().archive;
  for (const path of formatters) await registerModule(registry, path);
  const origin = given.originOf('archive.formats');
  if (!origin) return registry;
  try {
    for (const format of formats) registry.getFormatter(format);
  } catch (error) {
    throw badSetting('archive.formats', origin, formatErrorForUser(error));
  }
  return registry;
}

/** Throws `NO_DATA` unless the folder has a mail.db or is empty. */
function assertIsDataFolder(path: string): void {
  if (existsSync(join(path, 'mail.db')) || isEmptyFolder(path)) return;
  throw new MailcaskError(
    'NO_DATA',
    existsSync(join(path, 'archive'))
      ? `${path} has bags but no mail.db; "mailcask rebuild" makes it again`
      : `There is no data folder at ${path}; name one with --data, or start one with "mailcask serve"`,
  );
}

function isEmptyFolder(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats?.isDirectory() === true && readdirSync(path).length === 0;
}

function takeServerLock(path: string): Lock {
  const lock = tryLock(join(path, 'serve.lock'));
  if (!lock) throw new MailcaskError('IN_USE', 'another Mailcask server is already running on it');
  return lock;
}

const isNewStore = (store: Store): boolean => store.fact('createdAt') === undefined;

/**
 * If a new mail.db lies beside old bags, this makes it a standby with the settings of the last bag. Losing the file must
 * not end a journal, its chain or its signatures.
 */
async function resumeFromBags(store: Store, log: Log): Promise<void> {
  const archive = join(store.folder, 'archive');
  const last = listBags(archive).at(-1);
  if (!last) return;
  store.role.demote('new-store');
  log.warn({}, 'mail.db is new and does not know the bags beside it; "mailcask rebuild" reads them in');
  const bag = await BagReader.open(join(archive, last.path)).catch(() => undefined);
  if (!bag) return;
  rememberSettingsOfBag(store, bag);
  // Mail that arrives before the rebuild must count as no older than the mail in the bags.
  if (bag.info.latestArrival !== undefined) store.ages.noteArrival(bag.info.latestArrival);
}

/**
 * Returns the config with what the folder remembers filled in. The folder remembers it only if the caller accepts it.
 */
function settleConfig(given: GivenConfig, store: Store, opening: Opening): Config & { node: string } {
  const config = reconcileSettings(given, store);
  opening.check?.(config);
  rememberSettings(given, config, store, opening.role);
  return config;
}

/** Finishes what a crash has interrupted. A failure here leaves all mail readable, and the next roll reports it. */
async function recoverFromCrash(folder: DataFolder, role: OpenAs): Promise<void> {
  const warn = (what: string, error: unknown): void =>
    folder.log.warn({ error: formatErrorForLog(error) }, `${what}: ${formatErrorForUser(error)}`);
  try {
    // Taking the lock finishes an interrupted roll. If another process has the lock, that one does so.
    await tryWithRollLock(folder, () => {
      // Asking for the key makes it, so that `signing.pub` can be handed out before the first roll.
      if (role !== 'reader') currentSigningKey(folder.store, folder.now());
    });
  } catch (error) {
    warn('An unfinished roll could not be settled', error);
  }
  try {
    folder.gate.survey();
    await tryDroppingEmptiedBags(folder);
  } catch (error) {
    warn('The bags could not be compared with mail.db', error);
  }
}

function warnOfObstacles({ gate, log }: DataFolder): void {
  for (const { code, cause, cure } of gate.obstacles())
    log.warn({ obstacle: code }, `No mail is removed. ${cause} ${cure}`);
}

/** Unread bags also mean that answers lack mail, which every command's user must know. */
function warnOfUnreadBags({ gate, log }: DataFolder): void {
  const unread = gate.obstacles().find(({ code }) => code === 'UNREAD_BAG');
  if (unread) log.warn({}, `${unread.cause} ${unread.cure}`);
}

/** When root opens a service's folder, the files that it creates must stay usable by the service. */
function giveFilesToStoreOwner(store: Store): void {
  const paths = FILES_BESIDE_STORE.map((name) => join(store.folder, name));
  matchOwner(store.path, paths);
}
