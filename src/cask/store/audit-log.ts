// The audit log in mail.db. Entries are only ever added, and each is sealed into one bag.
import { randomUUID } from 'node:crypto';
import type { Database } from 'better-sqlite3';
import type { Actor, AuditEntry, AuditEvent } from './audit-entries.js';
import type { Prepare } from './statements.js';

const PAGE_SIZE = 200;

export interface AuditRow {
  number: number;
  sealedIn: number | null;
  /** An `AuditEntry`, exactly as its bag has it. */
  line: string;
}

/** This is spelled exactly as the index has it, or SQLite would not use that. */
const ABOUT_HOLDS = "action IN ('hold', 'pin', 'lift')";
const SELECT = 'SELECT number, sealed_in AS sealedIn, line FROM audit';

export class AuditLog {
  constructor(
    private readonly db: Database,
    private readonly sql: Prepare,
    /** The tables that only entries of this log change. */
    private readonly followers: readonly { follow(entry: AuditEntry): void }[],
  ) {}

  append(actor: Actor, event: AuditEvent, time: number): void {
    const entry: AuditEntry = { id: randomUUID(), at: new Date(time).toISOString(), ...actor, ...event };
    this.adopt([JSON.stringify(entry)], null);
  }

  /** Marks entries as sealed in that bag. Returns those that were new, whose holds are now placed and lifted. */
  adopt(lines: readonly string[], sealedIn: number | null): AuditEntry[] {
    const adopt = (line: string): AuditEntry[] => {
      const entry = JSON.parse(line) as AuditEntry;
      const about =
        /^(delete|expire|expire-bag)$/.test(entry.action) && 'bag' in entry ? (entry.bag ?? 0) : null;
      const added = this.sql(
        'INSERT OR IGNORE INTO audit (id, action, about_bag, line) VALUES (?, ?, ?, ?)',
      ).run(entry.id, entry.action, about, line);
      if (added.changes > 0) for (const table of this.followers) table.follow(entry);
      if (sealedIn !== null)
        this.sql('UPDATE audit SET sealed_in = ? WHERE id = ? AND sealed_in IS NULL').run(sealedIn, entry.id);
      return added.changes > 0 ? [entry] : [];
    };
    return this.db.transaction(() => lines.flatMap(adopt)).immediate();
  }

  /** Newest first. */
  list(before: number, limit: number): AuditRow[] {
    return this.sql<AuditRow>(`${SELECT} WHERE number < ? ORDER BY number DESC LIMIT ?`).all(before, limit);
  }

  /** In order, and only those that are there when it is called. Null gives the unsealed ones. */
  sealedIn(bag: number | null): Generator<AuditRow> {
    return this.#walk('sealed_in IS ?', bag);
  }

  /** The bags that have entries, in order. */
  seals(): number[] {
    return this.sql<number>('SELECT DISTINCT sealed_in FROM audit WHERE sealed_in IS NOT NULL ORDER BY 1')
      .pluck()
      .all();
  }

  /** In order. */
  *withAction(
    actions: readonly AuditEvent['action'][],
    after = 0,
  ): Generator<AuditEntry & Pick<AuditRow, 'number' | 'sealedIn'>> {
    for (const { number, sealedIn, line } of this.#walk(
      'action IN (SELECT value FROM json_each(?))',
      JSON.stringify(actions),
      after,
    ))
      yield { ...(JSON.parse(line) as AuditEntry), number, sealedIn };
  }

  find(id: string): AuditRow | undefined {
    return this.sql<AuditRow>(`${SELECT} WHERE id = ?`).get(id);
  }

  /** Returns the numbers of the bags that place a hold. */
  bagsWithHolds(): number[] {
    return this.sql<number>(
      `SELECT DISTINCT sealed_in FROM audit INDEXED BY audit_of_holds
       WHERE ${ABOUT_HOLDS} AND action = 'hold' AND sealed_in IS NOT NULL`,
    )
      .pluck()
      .all();
  }

  mentionsHolds(): boolean {
    return this.sql(`SELECT 1 FROM audit INDEXED BY audit_of_holds WHERE ${ABOUT_HOLDS}`).get() !== undefined;
  }

  hasUnsealed(): boolean {
    return this.sql('SELECT 1 FROM audit WHERE sealed_in IS NULL').get() !== undefined;
  }

  /** The entry that lets a bag's payload go. */
  expiryNotice(bag: number): AuditRow | undefined {
    return this.sql<AuditRow>(`${SELECT} WHERE about_bag = ? AND action = 'expire-bag'`).get(bag);
  }

  /** Those of a bag's messages whose removal no entry tells of. */
  unaccounted(bag: number, ids: Iterable<string>): string[] {
    const left = new Set(ids);
    // A message may have gone while its bag was being written.
    for (const about of [bag, 0]) {
      for (const { line } of left.size > 0 ? this.#walk('about_bag = ?', about) : []) {
        for (const id of (JSON.parse(line) as { messages?: string[] }).messages ?? []) left.delete(id);
      }
    }
    return [...left];
  }

  *#walk(condition: string, value: string | number | null, after = 0): Generator<AuditRow> {
    const last = this.list(Number.MAX_SAFE_INTEGER, 1)[0]?.number ?? 0;
    const page = this.sql<AuditRow>(
      `${SELECT} WHERE ${condition} AND number > ? AND number <= ? ORDER BY number LIMIT ${PAGE_SIZE}`,
    );
    for (
      let rows = page.all(value, after, last);
      rows.length > 0;
      rows = page.all(value, rows.at(-1)?.number, last)
    )
      yield* rows;
  }
}
