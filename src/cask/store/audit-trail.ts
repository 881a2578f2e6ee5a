// Writes what one caller does into the audit log. A read that cannot be logged fails.
import { failure } from '../../base/errors.js';
import type { Actor, AuditEntry, AuditEvent } from './audit-entries.js';
import type { Store } from './store.js';

/** A page that refreshes its list would otherwise fill the log. */
const REPEAT_WINDOW = 60_000;
const MAX_REMEMBERED = 1000;

export interface AuditPage {
  /** Newest first. `sealedIn` is the sequence number of the bag that has the entry, or null. */
  entries: (AuditEntry & { sealedIn: number | null })[];
  cursor: string | null;
}

export class AuditTrail {
  constructor(
    private readonly store: Store,
    private readonly actor: Actor,
    private readonly now: () => number,
    /** When each recent look was logged. The callers of one folder share it. */
    private readonly recent: Map<string, number>,
  ) {}

  get isOn(): boolean {
    return this.store.isJournal() || this.store.fact('audit') === 'yes';
  }

  /** For what is logged whether or not auditing is on. */
  record(event: AuditEvent): void {
    this.store.commit(() => this.store.audit.append(this.actor, event, this.now()));
  }

  note(event: AuditEvent): void {
    // A replaced mail.db can speak neither for the mail nor for whether reads must be logged.
    this.store.assertCurrent();
    if (!this.isOn) return;
    const look =
      event.action === 'search' || event.action === 'read' ? JSON.stringify([this.actor, event]) : '';
    if (Math.abs(this.now() - (this.recent.get(look) ?? -Infinity)) < REPEAT_WINDOW) return;
    try {
      this.record(event);
    } catch (error) {
      throw failure('AUDIT_FAILED', 'Refused, as the audit log cannot be written', error);
    }
    if (this.recent.size >= MAX_REMEMBERED) this.recent.clear();
    if (look) this.recent.set(look, this.now());
  }

  page(before: number, limit: number): AuditPage {
    const rows = this.store.audit.list(before, limit + 1);
    return {
      entries: rows
        .slice(0, limit)
        .map(({ line, sealedIn }) => ({ ...(JSON.parse(line) as AuditEntry), sealedIn })),
      cursor: rows.length > limit ? String(rows[limit - 1]?.number) : null,
    };
  }
}
