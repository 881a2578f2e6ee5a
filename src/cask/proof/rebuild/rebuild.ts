// Makes mail.db again from the bags. What only the old one has, such as unrolled mail, is carried over if it can be
// read. The new one is built aside and the old one is kept, so a rebuild that fails or is regretted costs nothing.
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { putInPlace, syncFolder } from '../../../base/durable-files.js';
import { MailcaskError, errorCode, formatErrorForUser } from '../../../base/errors.js';
import { matchOwner } from '../../../base/ownership.js';
import { removeScratch, removeScratchSync } from '../../../base/scratch.js';
import { timeForFileName, formatCount } from '../../../base/units.js';
import { expectBags } from '../../archive/expected-bags.js';
import { SET_ASIDE, setAside } from '../../archive/set-aside.js';
import { PUBLIC_KEY_FILE } from '../../archive/signing-keys.js';
import { discardReplacedWal } from '../../gate/spare-copies.js';
import { discardIndexFile } from '../../search/index-file.js';
import { BagPlaces } from '../../store/bag-places.js';
import { tryLock, waitForLock } from '../../store/lock.js';
import { Store } from '../../store/store.js';
import { copyFile } from '../backup.js';
import { Findings, type FindingsReport } from '../verify/verification.js';
import { assertDataFolder } from '../verify/verify.js';
import { OldStore } from './old-store.js';
import { Rebuilder, type RebuilderOptions } from './rebuilder.js';

export { discardIndexFile };

/** The new mail.db is built in this folder, inside the data folder. */
const SCRATCH_FOLDER = '.rebuild';
/** Errors with these codes say that the old mail.db is damaged, or is not Mailcask's. */
const UNREADABLE_DATABASE_CODES = /^(SQLITE_(CORRUPT|NOTADB|ERROR)|FOREIGN_DATABASE)/;

export type RebuildOptions = Omit<RebuilderOptions, 'places' | 'inBucket'>;

export interface Rebuild extends FindingsReport {
  messages: number;
  bags: number;
  holds: number;
  /** This is the number of messages that only the old mail.db had. */
  carriedOver: number;
  /** This is the path at which the old mail.db is kept, or null if there was none. */
  kept: string | null;
}

export interface RebuildLocks {
  /** Removes the scratch folder, which only the holder of the locks may touch, and then releases them. */
  release(): Promise<void>;
}

/** Rebuilds a data folder from the bags that it has. */
export async function rebuildStore(options: RebuildOptions): Promise<Rebuild> {
  assertDataFolder(options.folder);
  const locks = await takeRebuildLocks(options.folder);
  try {
    return await rebuildUnderLocks(options, { inBucket: new Set() });
  } finally {
    await locks.release();
  }
}

/** Keeps servers and rolls out of the folder. It throws if a server is running, and waits for a roll to end. */
export async function takeRebuildLocks(folder: string): Promise<RebuildLocks> {
  const serveLock = tryLock(join(folder, 'serve.lock'));
  if (!serveLock) throw new MailcaskError('IN_USE', `A server is running on ${folder}; stop it first`);
  const rollLock = await waitForLock(join(folder, 'roll.lock')).catch((error: unknown) => {
    serveLock.release();
    throw error;
  });
  return {
    async release() {
      // If this fails, the next rebuild removes the folder.
      await removeScratch(join(folder, SCRATCH_FOLDER)).catch(() => undefined);
      rollLock.release();
      serveLock.release();
    },
  };
}

/** Keeps the old mail.db, builds the new one aside, and puts it in place. Call `takeRebuildLocks` first. */
export async function rebuildUnderLocks(
  options: RebuildOptions,
  { inBucket }: Pick<RebuilderOptions, 'inBucket'>,
): Promise<Rebuild> {
  const { folder, now } = options;
  const findings = new Findings();
  const places = new BagPlaces(folder);
  let old: Store | undefined;
  let store: Store | undefined;
  try {
    const scratch = makeScratchFolder(folder);

    // The old file is copied before it is opened, as opening may change a damaged file.
    const kept = await keepOldDatabase(folder, now);
    if (kept !== null) old = openOldDatabase(folder, findings);
    // From here on, other commands wait. Otherwise their writes would be left behind in the old file.
    old?.file.freeze();

    store = new Store(scratch);
    const rebuilder = new Rebuilder(store, new OldStore(old, findings), findings, {
      ...options,
      places,
      inBucket,
    });
    const { bags, carriedOver, sideBags, needed } = await rebuilder.run();
    if (needed.length > 0) expectBags(folder, needed);
    const { messages } = store.totals();
    const holds = store.holds.list().length;

    replaceDatabase(folder, { store, old, kept });
    // A crash before this leaves bags that the new mail.db does not list, and the gate then asks for another rebuild.
    setSideBagsAside(folder, sideBags, now, findings);
    matchOwner(folder, [join(folder, 'mail.db'), join(folder, PUBLIC_KEY_FILE)]);
    return { messages, bags, holds, carriedOver, kept, ...findings.report() };
  } finally {
    store?.close();
    old?.close();
    places.close();
  }
}

/** Makes the scratch folder anew, without what an earlier rebuild has left in it, and returns its path. */
function makeScratchFolder(folder: string): string {
  const scratch = join(folder, SCRATCH_FOLDER);
  removeScratchSync(scratch);
  mkdirSync(scratch);
  return scratch;
}

/** Copies the old mail.db and its WAL. Returns the path of the copy, or null if there is no mail.db. */
async function keepOldDatabase(folder: string, now: number): Promise<string | null> {
  const path = join(folder, 'mail.db');
  const kept = `${path}.before-${timeForFileName(now)}`;
  if (!existsSync(path)) return null;
  for (const suffix of ['', '-wal'])
    if (existsSync(path + suffix)) await copyFile(path + suffix, kept + suffix);
  syncFolder(folder);
  return kept;
}

/** Opens the old mail.db. If it is too damaged for that, warns and returns undefined. */
function openOldDatabase(folder: string, findings: Findings): Store | undefined {
  try {
    return new Store(folder);
  } catch (error) {
    if (!UNREADABLE_DATABASE_CODES.test(errorCode(error))) throw error;
    findings.warn(
      `The old mail.db cannot be read (${formatErrorForUser(error)}), so mail that was not rolled is not back.`,
    );
    return undefined;
  }
}

/** Puts the new mail.db in the place of the old one, and discards the index that was made from the old one. */
function replaceDatabase(
  folder: string,
  { store, old, kept }: { store: Store; old: Store | undefined; kept: string | null },
): void {
  store.close();
  // The old file stays frozen until it has been replaced, so that no waiting writer can still commit to it.
  // Windows is the exception, as it cannot replace a file that is open.
  if (process.platform === 'win32') old?.close();
  discardReplacedWal(folder, kept);
  putInPlace(store.path, join(folder, 'mail.db'));
  discardIndexFile(folder);
}

function setSideBagsAside(folder: string, sideBags: string[], now: number, findings: Findings): void {
  setAside(join(folder, 'archive'), timeForFileName(now), sideBags);
  if (sideBags.length > 0)
    findings.warn(
      `The chain had forked. The mail and the holds of the other branch are kept, and its ${formatCount(sideBags.length, 'bag')} went to archive/${SET_ASIDE}.`,
    );
}
