// Copies a data folder. mail.db gets its name last, so a copy that was cut short never opens as a data folder.
import { createReadStream, existsSync, readFileSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { listBags } from '../../bag/bag-listing.js';
import { EXPECTED_BAGS_FILE } from '../archive/expected-bags.js';
import { KEY_FILE, PUBLIC_KEY_FILE } from '../archive/signing-keys.js';
import { makeFolder, putInPlace, replaceFile, syncFolder, writeNewFile } from '../../base/durable-files.js';
import { MailcaskError, failure } from '../../base/errors.js';
import { discardUnfinishedBackup } from '../gate/spare-copies.js';
import { BUCKET_NOTE } from '../store/bag-places.js';
import { markAsBackup } from '../store/role.js';
import type { Store } from '../store/store.js';
import type { Verification } from './verify/verification.js';

/** Made first, so it also marks what is in the folder as the remains of a backup. */
const DRAFT = 'mail.db.unfinished';
const WRITTEN = new RegExp(`^(archive|signing\\.(key|pub)(\\.new)?|${DRAFT}(-journal)?)$`);

export interface Backup {
  location: string;
  /** Bytes copied. */
  size: number;
  /** Of the copy. */
  verification: Verification;
}

export function checkTarget(folder: string, to: string): string {
  const target = resolve(to);
  const real = (path: string): string =>
    existsSync(path) ? realpathSync(path) : join(real(dirname(path)), relative(dirname(path), path));
  if ((real(target) + sep).startsWith(real(folder) + sep))
    throw new MailcaskError(
      'INVALID_OUTPUT',
      `${target} is inside the data folder; back up to another place`,
    );
  const stats = statSync(target, { throwIfNoEntry: false });
  const names = stats?.isDirectory() ? readdirSync(target).filter((name) => name !== 'lost+found') : [];
  const isRemains = names.includes(DRAFT) && names.every((name) => WRITTEN.test(name));
  if (stats && !(stats.isDirectory() && (names.length === 0 || isRemains)))
    throw new MailcaskError('INVALID_OUTPUT', `${target} is in use; a backup needs a new or empty folder`);
  return target;
}

/** Call it with the roll lock, so that the bags are those that the copy of mail.db speaks of. */
export async function copyFolder(
  store: Store,
  target: string,
  signal: AbortSignal,
): Promise<{ size: number }> {
  // Another backup may have had its turn since the first check.
  checkTarget(store.folder, target);
  try {
    makeFolder(target, 0o700);
    clear(target);
    store.file.copyTo(join(target, DRAFT));
    markAsBackup(join(target, DRAFT));
    let { size } = statSync(join(target, DRAFT));
    makeFolder(join(target, 'archive'));
    for (const name of [KEY_FILE, PUBLIC_KEY_FILE, BUCKET_NOTE, EXPECTED_BAGS_FILE].filter((file) =>
      existsSync(join(store.folder, file)),
    ))
      replaceFile(join(target, name), readFileSync(join(store.folder, name)), 0o600);
    for (const { path } of listBags(join(store.folder, 'archive'))) {
      signal.throwIfAborted();
      size += await copyTree(join(store.folder, 'archive', path), join(target, 'archive', path));
    }
    putInPlace(join(target, DRAFT), join(target, 'mail.db'));
    return { size };
  } catch (error) {
    try {
      if (!existsSync(join(target, 'mail.db'))) clear(target);
    } catch {
      // The next backup to this folder does it.
    }
    throw failure('BACKUP_FAILED', `The backup to ${target} failed`, error);
  }
}

function clear(target: string): void {
  const others = readdirSync(target).filter((name) => WRITTEN.test(name) && name !== DRAFT);
  discardUnfinishedBackup(target, [...others, DRAFT]);
}

async function copyTree(from: string, to: string): Promise<number> {
  makeFolder(to);
  let size = 0;
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    const [source, copy] = [join(from, entry.name), join(to, entry.name)];
    size += entry.isDirectory() ? await copyTree(source, copy) : await copyFile(source, copy);
  }
  syncFolder(to);
  return size;
}

export async function copyFile(from: string, to: string): Promise<number> {
  // The stream is made only once it is read, or a failure to open `to` would leave it open.
  async function* content(): AsyncGenerator<Buffer> {
    yield* createReadStream(from, { highWaterMark: 1 << 20 }) as AsyncIterable<Buffer>;
  }
  return (await writeNewFile(to, content())).size;
}
