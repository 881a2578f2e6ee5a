// This table has the Object Lock legal holds that Mailcask has set itself, on objects that had none. S3 does not say
// who set a legal hold, so Mailcask may release only these. Only entries of the audit log change this table.
import type { AuditEntry } from './audit-entries.js';
import type { Prepare } from './statements.js';

export class ObjectHolds {
  constructor(private readonly sql: Prepare) {}

  /** Returns whether Mailcask has set the legal hold on an object, which is given as a URL with its version. */
  has(object: string): boolean {
    return this.sql('SELECT 1 FROM object_holds WHERE object = ?').get(object) !== undefined;
  }

  follow(entry: AuditEntry): void {
    if (entry.action === 'hold-objects')
      for (const object of entry.objects)
        this.sql('INSERT OR IGNORE INTO object_holds VALUES (?)').run(object);
    if (entry.action === 'release-objects')
      for (const object of entry.objects) this.sql('DELETE FROM object_holds WHERE object = ?').run(object);
  }
}
