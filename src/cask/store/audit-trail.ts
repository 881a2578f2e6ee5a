// Writes what one caller does into the audit log. A read that cannot be logged fails.
import { wrapError } from '../../base/errors.js';
import { groupBy } from '../../base/group-by.js';
import type { Actor, AuditEntry, AuditEvent } from './audit-entries.js';
import type { RemovedMessage } from './removals.js';
import type { Store } from './store.js';

/** The same search or read is logged once in this time. A page that refreshes its list would otherwise fill the log. */
const REPEAT_WINDOW_MS = 60_000;
const MAX_RECENT_READS = 1000;

export type RemovalCause = { by: 'user' } | { by: 'retention'; rule: string };

export interface AuditPage {
  /** The newest entry comes first. `sealedIn` is the sequence number of the bag that has the entry, or null. */
  entries: (AuditEntry & { sealedIn: number | null })[];
  cursor: string | null;
}

/** @internal */
export class AuditTrail {
  constructor(
    private readonly store: Store,
    private readonly actor: Actor,
    private readonly now: () => number,
    /** This says when each recent search or read was logged. The callers of one folder share it. */
    private readonly recentReads: Map<string, number>,
  ) {}

  get isOn(): boolean {
    return this.store.isJournal() || this.store.fact('audit') === 'yes';
  }

  /** Logs the event, whether or not auditing is on. */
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
      if (cause.by === 'retention' && bag !== null) this.store.bags.keepTagFiles(bag);
    }
  }

  /** Logs the event if auditing is on, unless it repeats a recent search or read. */
  recordIfOn(event: AuditEvent): void {
    // A replaced mail.db can speak neither for the mail nor for whether reads must be logged.
    this.store.assertCurrent();
    if (!this.isOn) return;
    const isRead = event.action === 'search' || event.action === 'read';
    const readKey = isRead ? JSON.stringify([this.actor, event]) : undefined;
    if (readKey !== undefined && this.#wasLoggedRecently(readKey)) return;
    try {
      this.record(event);
    } catch (error) {
      throw wrapError('AUDIT_FAILED', 'Refused, as the audit log cannot be written', error);
    }
    if (this.recentReads.size >= MAX_RECENT_READS) this.recentReads.clear();
    if (readKey !== undefined) this.recentReads.set(readKey, this.now());
  }

  #wasLoggedRecently(readKey: string): boolean {
    const loggedAt = this.recentReads.get(readKey);
    return loggedAt !== undefined && Math.abs(this.now() - loggedAt) < REPEAT_WINDOW_MS;
  }

  page(before: number, limit: number): AuditPage {
    const rows = this.store.audit.list(before, limit + 1);
    const hasMore = rows.length > limit;
    return {
      entries: rows
        .slice(0, limit)
        .map(({ line, sealedIn }) => ({ ...(JSON.parse(line) as AuditEntry), sealedIn })),
      cursor: hasMore ? String(rows[limit - 1]?.number) : null,
    };
  }
}
