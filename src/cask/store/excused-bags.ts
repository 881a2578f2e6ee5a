// The bags that the chain does without, and the audit log says why: an operator has given them up as lost, or a
// rebuild has merged them from another branch. Only entries of that log change this table.
import type { AuditEntry } from './audit-entries.js';
import type { Prepare } from './statements.js';

export class ExcusedBags {
  constructor(private readonly sql: Prepare) {}

  /** Each is the name of a bag's folder, a number, or a range of numbers such as `3-17`. */
  lost(): string[] {
    return this.sql<string>('SELECT name FROM lost_bags').pluck().all();
  }

  /** The bags of other branches whose mail and holds have been taken into this chain. */
  merged(): { name: string; sha256: string }[] {
    return this.sql<{ name: string; sha256: string }>('SELECT name, sha256 FROM merged_bags').all();
  }

  follow(entry: AuditEntry): void {
    if (entry.action === 'lost-bag') this.sql('INSERT OR IGNORE INTO lost_bags VALUES (?)').run(entry.name);
    if (entry.action === 'merge-bag')
      this.sql('INSERT OR IGNORE INTO merged_bags VALUES (?, ?)').run(entry.sha256, entry.name);
  }
}
