// Opens a data folder: settles the config against what the folder remembers, and takes the server's lock.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { listBags } from '../bag/bag-listing.js';
import { BagReader } from '../bag/bag-reader.js';
import { registerModule } from '../formats/write/formatter-modules.js';
import { createRegistry } from '../formats/write/formatters/built-in.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';
import { rememberBag } from './archive/bag-recording.js';
import { currentSigningKey } from './archive/signing-keys.js';
import { makeFolder } from '../base/durable-files.js';
import { MailcaskError, failure, formatErrorForLog, formatErrorForUser } from '../base/errors.js';
import { silentLog, type Log } from '../base/log.js';
import { matchOwner } from '../base/ownership.js';
import { checkBucket } from '../config/cross-checks.js';
import { badSetting, type GivenConfig } from '../config/load.js';
import type { Config } from '../config/schema.js';
import { DataFolder } from './data-folder.js';
import { reconcileSettings, rememberSettings, type OpenAs } from './remembered-settings.js';
import { tryDroppingEmptiedBags } from './roll/emptied-bags.js';
import { tryWithRollLock } from './roll/roll-lock.js';
import { tryLock, type Lock } from './store/lock.js';
import { Store } from './store/store.js';

/** @internal */
export interface Opening {
  role: OpenAs;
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

/** @internal */
export async function openDataFolder(given: GivenConfig, opening: Opening): Promise<DataFolder> {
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
    const config = reconcileSettings(given, store);
    opening.check?.(config);
    rememberSettings(given, config, store, role);
    store.setFact('createdAt', store.fact('createdAt') ?? String(now()));
    const opened = new DataFolder({
      store,
      config,
      registry,
      log,
      now,
      indexWorker,
      isTemporary,
      onClose: () => lock?.release(),
    });
    await recover(opened, role);
    if (role === 'server')
      for (const { code, cause, cure } of opened.gate.obstacles())
        log.warn({ obstacle: code }, `No mail is removed. ${cause} ${cure}`);
    else warnOfUnreadBags(opened, log);
    matchOwner(
      store.path,
      ['index.db', 'index.db-wal', 'index.db-shm', 'roll.lock', 'serve.lock'].map((name) =>
        join(folder, name),
      ),
    );
    return opened;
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

/** Finishes what a crash has interrupted. A failure here leaves all mail readable, and the next roll reports it. */
async function recover(opened: DataFolder, role: OpenAs): Promise<void> {
  const warn = (what: string, error: unknown): void =>
    opened.log.warn({ error: formatErrorForLog(error) }, `${what}: ${formatErrorForUser(error)}`);
  try {
    // Taking the lock finishes an interrupted roll. If another process has the lock, that one does so.
    await tryWithRollLock(opened, () => {
      // Asking for the key makes it, so that `signing.pub` can be handed out before the first roll.
      if (role !== 'reader') currentSigningKey(opened.store, opened.now());
    });
  } catch (error) {
    warn('An unfinished roll could not be settled', error);
  }
  try {
    opened.gate.survey();
    await tryDroppingEmptiedBags(opened);
  } catch (error) {
    warn('The bags could not be compared with mail.db', error);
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
