// A bag is excused if the chain may do without it: an operator has given it up as lost, or a rebuild has merged it
// from another branch. Only entries of the audit log change these tables.
import type { AuditEntry } from './audit-entries.js';
import type { Prepare } from './statements.js';

export interface LostBag {
  /** This is the name of a bag's folder, a number, or a range of numbers such as `3-17`. */
  name: string;
  /** This says whether the chain goes on after the bag. If it does not, another bag gets or has its number. */
  leavesGap: boolean;
}

export class ExcusedBags {
  constructor(private readonly sql: Prepare) {}

  lost(): LostBag[] {
    return this.sql<{ name: string; leavesGap: number }>(
      'SELECT name, leaves_gap AS leavesGap FROM lost_bags',
    )
      .all()
      .map(({ name, leavesGap }) => ({ name, leavesGap: leavesGap === 1 }));
  }

  /** Returns the bags of other branches whose mail and holds have been taken into this chain. */
  merged(): { name: string; sha256: string }[] {
    return this.sql<{ name: string; sha256: string }>('SELECT name, sha256 FROM merged_bags').all();
  }

  follow(entry: AuditEntry): void {
    if (entry.action === 'lost-bag')
      this.sql('INSERT OR REPLACE INTO lost_bags VALUES (?, ?)').run(entry.name, Number(entry.leavesGap));
    if (entry.action === 'merge-bag')
      this.sql('INSERT OR IGNORE INTO merged_bags VALUES (?, ?)').run(entry.sha256, entry.name);
  }
}
