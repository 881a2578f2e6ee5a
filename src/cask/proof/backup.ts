// Copies a data folder. mail.db gets its name last, so a copy that was cut short never opens as a data folder.
import { createReadStream, existsSync, readFileSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { listBags } from '../../bag/bag-listing.js';
import { makeFolder, putInPlace, replaceFile, syncFolder, writeNewFile } from '../../base/durable-files.js';
import { MailcaskError, wrapError } from '../../base/errors.js';
import { EXPECTED_BAGS_FILE } from '../archive/expected-bags.js';
import { KEY_FILE, PUBLIC_KEY_FILE } from '../archive/signing-keys.js';
import { discardUnfinishedBackup } from '../gate/spare-copies.js';
import { BUCKET_NOTE } from '../store/bag-places.js';
import { markAsBackup } from '../store/role.js';
import type { Store } from '../store/store.js';
import type { Verification } from './verify/verification.js';

/** The copy of mail.db has this name at first. It is made first, so it also marks a folder as an unfinished backup. */
const UNFINISHED_DATABASE = 'mail.db.unfinished';
/** This matches the names that an unfinished backup may have left in its folder. */
const BACKUP_ENTRY = new RegExp(`^(archive|signing\\.(key|pub)(\\.new)?|${UNFINISHED_DATABASE}(-journal)?)$`);
const KEYS_AND_NOTES = [KEY_FILE, PUBLIC_KEY_FILE, BUCKET_NOTE, EXPECTED_BAGS_FILE];
const COPY_CHUNK_BYTES = 1024 * 1024;

export interface Backup {
  location: string;
  /** This is the number of bytes that were copied. */
  size: number;
  /** This is the result of verifying the copy. */
  verification: Verification;
}

/** Returns the absolute path of `to`, and throws if a backup of `folder` may not be written there. */
export function resolveBackupTarget(folder: string, to: string): string {
  const target = resolve(to);
  const isInsideFolder = (realPathOf(target) + sep).startsWith(realPathOf(folder) + sep);
  if (isInsideFolder)
    throw new MailcaskError(
      'INVALID_OUTPUT',
      `${target} is inside the data folder; back up to another place`,
    );
  if (!isFreeForBackup(target))
    throw new MailcaskError('INVALID_OUTPUT', `${target} is in use; a backup needs a new or empty folder`);
  return target;
}

/** Resolves the symbolic links in a path whose last parts may not exist yet. */
function realPathOf(path: string): string {
  if (existsSync(path)) return realpathSync(path);
  const parent = dirname(path);
  return join(realPathOf(parent), relative(parent, path));
}

/** Returns whether the target does not exist, is an empty folder, or has only an unfinished backup in it. */
function isFreeForBackup(target: string): boolean {
  const stats = statSync(target, { throwIfNoEntry: false });
  if (!stats) return true;
  if (!stats.isDirectory()) return false;
  const names = readdirSync(target).filter((name) => name !== 'lost+found');
  if (names.length === 0) return true;
  return names.includes(UNFINISHED_DATABASE) && names.every((name) => BACKUP_ENTRY.test(name));
}

/** Makes the backup. Call it with the roll lock, so that the bags are those that the copy of mail.db speaks of. */
export async function writeBackup(
  store: Store,
  target: string,
  signal: AbortSignal,
): Promise<{ size: number }> {
  // Another backup may have had its turn since the first check.
  resolveBackupTarget(store.folder, target);
  const database = join(target, UNFINISHED_DATABASE);
  try {
    makeFolder(target, 0o700);
    clearUnfinishedBackup(target);
    store.file.copyTo(database);
    markAsBackup(database);
    const databaseSize = statSync(database).size;
    makeFolder(join(target, 'archive'));
    copyKeysAndNotes(store.folder, target);
    const bagsSize = await copyBags(store.folder, target, signal);
    putInPlace(database, join(target, 'mail.db'));
    return { size: databaseSize + bagsSize };
  } catch (error) {
    try {
      if (!existsSync(join(target, 'mail.db'))) clearUnfinishedBackup(target);
    } catch {
      // The next backup to this folder clears it.
    }
    throw wrapError('BACKUP_FAILED', `The backup to ${target} failed`, error);
  }
}

/** Removes an unfinished backup. The file that marks it as one goes last, so that a crash leaves the rest marked. */
function clearUnfinishedBackup(target: string): void {
  const others = readdirSync(target).filter(
    (name) => BACKUP_ENTRY.test(name) && name !== UNFINISHED_DATABASE,
  );
  discardUnfinishedBackup(target, [...others, UNFINISHED_DATABASE]);
}

function copyKeysAndNotes(folder: string, target: string): void {
  const present = KEYS_AND_NOTES.filter((name) => existsSync(join(folder, name)));
  for (const name of present) replaceFile(join(target, name), readFileSync(join(folder, name)), 0o600);
}

/** Copies every bag, and returns the number of bytes copied. */
async function copyBags(folder: string, target: string, signal: AbortSignal): Promise<number> {
  let size = 0;
  for (const { path } of listBags(join(folder, 'archive'))) {
    signal.throwIfAborted();
    size += await copyTree(join(folder, 'archive', path), join(target, 'archive', path));
  }
  return size;
}

async function copyTree(from: string, to: string): Promise<number> {
  makeFolder(to);
  let size = 0;
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const source = join(from, entry.name);
    const copy = join(to, entry.name);
    size += entry.isDirectory() ? await copyTree(source, copy) : await copyFile(source, copy);
  }
  syncFolder(to);
  return size;
}

/** Copies a file to a new one, and returns its size. */
export async function copyFile(from: string, to: string): Promise<number> {
  // The stream is made only once it is read. If it were made earlier, a failure to open `to` would leave it open.
  async function* content(): AsyncGenerator<Buffer> {
    yield* createReadStream(from, { highWaterMark: COPY_CHUNK_BYTES }) as AsyncIterable<Buffer>;
  }
  const { size } = await writeNewFile(to, content());
  return size;
}
