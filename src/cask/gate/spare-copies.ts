// These removals need no open gate, because they destroy nothing that this folder answers for. Each function says
// where the original is.
import { existsSync, rmSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { RemovedMessage } from '../store/removals.js';
import type { Store } from '../store/store.js';

/**
 * Forgets mail that another node has removed through its own gate. This folder only pointed at it. Call inside a
 * commit.
 */
export function forgetForeignMail(store: Store, node: string, ids: readonly string[]): RemovedMessage[] {
  return store.removals.deleteMessages(ids.filter((id) => store.foreign.nodeOf(id) === node));
}

/** Leaves mail out of the mail.db that a rebuild is making. The bags and the old mail.db stay as they are. */
export function leaveOutOfRebuild(store: Store, ids: readonly string[]): void {
  if (basename(store.folder) !== '.rebuild') throw new Error(`${store.path} is not being rebuilt`);
  store.commit(() => store.removals.deleteMessages(ids));
}

/** Removes the WAL of a mail.db that a rebuild has copied, with that WAL, and is about to replace. */
export function discardReplacedWal(folder: string, copy: string | null): void {
  const isCopied = copy !== null && existsSync(copy);
  if (!isCopied && existsSync(join(folder, 'mail.db')))
    throw new Error(`mail.db in ${folder} has not been copied`);
  for (const suffix of ['-wal', '-shm']) rmSync(join(folder, `mail.db${suffix}`), { force: true });
}

/** Removes a damaged bag that mail.db never recorded. All of its mail therefore still has its bytes in mail.db. */
export async function discardUnfinishedBag(store: Store, path: string): Promise<void> {
  if (store.bags.hasPath(path)) throw new Error(`The bag ${path} is recorded`);
  await rm(join(store.folder, 'archive', path), { recursive: true });
}

/** Removes these entries of a backup that never got its mail.db. The folder that it was copied from has them all. */
export function discardUnfinishedBackup(target: string, names: readonly string[]): void {
  if (existsSync(join(target, 'mail.db'))) throw new Error(`The backup in ${target} is finished`);
  for (const name of names) rmSync(join(target, name), { recursive: true, force: true });
}
