// Writes what one caller does into the audit log. A read that cannot be logged fails.
import { failure } from '../../base/errors.js';
import { groupBy } from '../../base/group-by.js';
import type { Actor, AuditEntry, AuditEvent } from './audit-entries.js';
import type { RemovedMessage } from './removals.js';
import type { Store } from './store.js';

/** A page that refreshes its list would otherwise fill the log. */
const REPEAT_WINDOW = 60_000;
const MAX_REMEMBERED = 1000;

export type RemovalCause = { by: 'user' } | { by: 'retention'; rule: string };

export interface AuditPage {
  /** Newest first. `sealedIn` is the sequence number of the bag that has the entry, or null. */
  entries: (AuditEntry & { sealedIn: number | null })[];
  cursor: string | null;
}

/** @internal */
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

  /** Logs which messages have left which bag, and why. Call it inside the commit that removes them. */
  recordRemoval(removed: readonly RemovedMessage[], cause: RemovalCause): void {
    // Each message that leaves a signed bag must be accounted for, also while auditing is off.
    const isLogged = this.isOn || this.store.fact('signingKey') !== undefined;
    for (const [bag, group] of groupBy(removed, (message) => message.bag)) {
      const messages = group.map(({ id }) => id);
      const event: AuditEvent =
        cause.by === 'user'
          ? { action: 'delete', messages, bag }
          : { action: 'expire', messages, bag, rule: cause.rule };
      if (isLogged) this.record(event);
      if (cause.by === 'retention' && bag !== null) this.store.bags.keepTags(bag);
    }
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
