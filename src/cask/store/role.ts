// A data folder is either the primary or a standby. Only the primary can know every hold, so only the primary removes
// mail and writes to the bucket.
//
// A copy of mail.db has all the rows of its original, so no row alone can tell the two apart. Being the primary is
// therefore tied to the file itself, by its inode and the time of its creation. A copy has others, and a file that is
// renamed or moved within its file system keeps them.
import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Facts } from './facts.js';
import { openDatabase } from './sqlite.js';
import type { Prepare } from './statements.js';

export type StandbyReason = 'backup' | 'copied' | 'new-store' | 'rebuilt' | 'unknown-bags';

/** Returns `inode:birth`. The birth is empty where the system does not record it. */
export function fileIdentity(path: string): string {
  const { ino, birthtimeNs } = statSync(path, { bigint: true });
  // Where Node cannot ask for the time of creation, it gives the time of the last change for every file.
  const hasBirthTimes = [path, dirname(path), dirname(dirname(path))].some((other) => {
    const stats = statSync(other, { bigint: true, throwIfNoEntry: false });
    return stats !== undefined && stats.birthtimeNs !== stats.ctimeNs;
  });
  const birth = hasBirthTimes && birthtimeNs > 0n ? String(birthtimeNs) : '';
  return `${String(ino)}:${birth}`;
}

function isSameFile(one: string, other: string): boolean {
  const [inode, birth] = one.split(':');
  const [otherInode, otherBirth] = other.split(':');
  return inode === otherInode && (!birth || !otherBirth || birth === otherBirth);
}

/** Makes a copy of mail.db a standby for good, even if it is later written over the primary's own file. */
export function markAsBackup(path: string): void {
  const db = openDatabase(path, { fileMustExist: true });
  try {
    db.prepare("INSERT OR REPLACE INTO facts VALUES ('standby', 'backup')").run();
  } finally {
    db.close();
  }
}

export class FolderRole {
  readonly #identity: string;

  constructor(
    private readonly path: string,
    private readonly sql: Prepare,
    private readonly facts: Facts,
  ) {
    this.#identity = fileIdentity(path);
  }

  /** Returns why the folder is a standby, or undefined if it is the primary. */
  standbyReason(): StandbyReason | undefined {
    const noted = this.facts.get('standby') as StandbyReason | undefined;
    if (noted !== undefined) return noted;
    return this.#isThisFile(this.facts.get('primary')) ? undefined : 'copied';
  }

  #isThisFile(identity: string | undefined): boolean {
    return identity !== undefined && isSameFile(identity, this.#identity);
  }

  get isPrimary(): boolean {
    return this.standbyReason() === undefined;
  }

  /** Makes the folder a standby. A folder that is a standby already keeps its first reason. */
  demote(reason: StandbyReason): void {
    if (this.isPrimary) this.facts.set('standby', reason);
  }

  /**
   * Makes the folder the primary. Call it inside a commit, and only with the evidence that `gate/promotion.ts` asks
   * for.
   */
  promote(): void {
    this.facts.set('primary', this.#identity);
    this.facts.set('standby', undefined);
  }

  /** Returns whether this file made the last bag. If it did not, another copy may be making the next one too. */
  madeLastBag(): boolean {
    return this.#isThisFile(this.facts.get('rolledBy'));
  }

  noteRoll(): void {
    this.facts.set('rolledBy', this.#identity);
  }

  /** Gives a role to a mail.db that is new, or of a format without roles. It is the primary unless it is a backup. */
  takeFirstRole(): void {
    const folder = dirname(this.path);
    const backups = this.sql<{ target: string; isLatest: number }>(
      `SELECT line ->> 'to' AS target, number = (SELECT max(number) FROM audit) AS isLatest
       FROM audit WHERE action = 'backup'`,
    ).all();
    // The original of a backup has the same last entry, but it also has the lock file that the backup took.
    const hasBeenUsed = existsSync(join(folder, 'roll.lock'));
    const isBackup = backups.some(({ target, isLatest }) => target === folder || (isLatest && !hasBeenUsed));
    this.promote();
    if (isBackup) this.demote('backup');
  }
}
