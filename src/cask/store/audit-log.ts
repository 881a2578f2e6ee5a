// The audit log is a table in mail.db. Entries are only ever added, and each is sealed into one bag.
import { randomUUID } from 'node:crypto';
import type { Database } from 'better-sqlite3';
import type { Actor, AuditEntry, AuditEvent } from './audit-entries.js';
import type { Prepare } from './statements.js';

const PAGE_SIZE = 200;

/** The column `about_bag` has this value for the removal of mail that was in no bag. */
const ABOUT_UNROLLED_MAIL = 0;

export interface AuditRow {
  number: number;
  sealedIn: number | null;
  /** This is an `AuditEntry` in JSON, exactly as its bag has it. */
  line: string;
}

/** This is spelled exactly as in the index `audit_of_holds`, or SQLite would not use that index. */
const ABOUT_HOLDS = "action IN ('hold', 'pin', 'lift')";
const SELECT = 'SELECT number, sealed_in AS sealedIn, line FROM audit';

export class AuditLog {
  /** For each message whose removal a rebuild has undone, this has the number of the last entry that says so. */
  readonly #undoneAt = new Map<string, number>();
  #undoneReadUpTo = 0;

  constructor(
    private readonly db: Database,
    private readonly sql: Prepare,
    /** These tables are changed only by entries of this log. */
    private readonly followers: readonly { follow(entry: AuditEntry): void }[],
  ) {}

  append(actor: Actor, event: AuditEvent, time: number): void {
    const entry: AuditEntry = { id: randomUUID(), at: new Date(time).toISOString(), ...actor, ...event };
    this.adopt([JSON.stringify(entry)], null);
  }

  /**
   * Adds the entries that the log lacks, which places and lifts their holds, and returns those entries. Unless `sealedIn`
   * is null, it also marks each of the given entries as sealed in that bag, if no bag has it yet.
   */
  adopt(lines: readonly string[], sealedIn: number | null): AuditEntry[] {
    const adoptAll = this.db.transaction(() => {
      const newEntries: AuditEntry[] = [];
      for (const line of lines) {
        const entry = JSON.parse(line) as AuditEntry;
        if (this.#insertUnlessPresent(entry, line)) {
          for (const table of this.followers) table.follow(entry);
          newEntries.push(entry);
        }
        if (sealedIn !== null) this.#markSealed(entry, sealedIn);
      }
      return newEntries;
    });
    return adoptAll.immediate();
  }

  /** Returns whether the entry was new. */
  #insertUnlessPresent(entry: AuditEntry, line: string): boolean {
    const insert = this.sql('INSERT OR IGNORE INTO audit (id, action, about_bag, line) VALUES (?, ?, ?, ?)');
    return insert.run(entry.id, entry.action, bagOfRemoval(entry), line).changes > 0;
  }

  #markSealed({ id }: AuditEntry, bag: number): void {
    this.sql('UPDATE audit SET sealed_in = ? WHERE id = ? AND sealed_in IS NULL').run(bag, id);
  }

  /** Returns the entries whose number is below `before`, newest first. */
  list(before: number, limit: number): AuditRow[] {
    return this.sql<AuditRow>(`${SELECT} WHERE number < ? ORDER BY number DESC LIMIT ?`).all(before, limit);
  }

  /** Yields the entries of a bag in order, or the unsealed ones if `bag` is null. */
  sealedIn(bag: number | null): Generator<AuditRow> {
    return this.#walk('sealed_in IS ?', bag);
  }

  /** Returns the numbers of the bags that have entries, in order. */
  bagsWithEntries(): number[] {
    return this.sql<number>('SELECT DISTINCT sealed_in FROM audit WHERE sealed_in IS NOT NULL ORDER BY 1')
      .pluck()
      .all();
  }

  /** Yields the entries that have one of these actions and a number above `after`, in order. */
  *withAction(
    actions: readonly AuditEvent['action'][],
    after = 0,
  ): Generator<AuditEntry & Pick<AuditRow, 'number' | 'sealedIn'>> {
    const rows = this.#walk('action IN (SELECT value FROM json_each(?))', JSON.stringify(actions), after);
    for (const { number, sealedIn, line } of rows)
      yield { ...(JSON.parse(line) as AuditEntry), number, sealedIn };
  }

  /** Returns every placing and lift of a hold, in order, without reading the rest of the log. */
  placingsAndLifts(): (AuditEntry & { action: 'hold' | 'lift'; number: number })[] {
    const rows = this.sql<Pick<AuditRow, 'number' | 'line'>>(
      `SELECT number, line FROM audit INDEXED BY audit_of_holds
       WHERE ${ABOUT_HOLDS} AND action IN ('hold', 'lift') ORDER BY number`,
    ).all();
    return rows.map(({ number, line }) => ({
      ...(JSON.parse(line) as AuditEntry & { action: 'hold' | 'lift' }),
      number,
    }));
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

  /** Returns the latest `expire-bag` entry for a bag, which allows its payload to be removed. */
  expiryNotice(bag: number): AuditRow | undefined {
    return this.sql<AuditRow>(
      `${SELECT} WHERE about_bag = ? AND action = 'expire-bag' ORDER BY number DESC`,
    ).get(bag);
  }

  /** Returns those of a bag's messages whose removal is in no entry of the log, or has been undone since. */
  idsWithoutRemovalEntry(bag: number, ids: Iterable<string>): string[] {
    const remaining = new Set(ids);
    if (remaining.size > 0) this.#readUndoneRemovals();
    // Nearly every removal is logged under the message's bag. But one that was made while the bag was being written is
    // logged as unrolled mail, and mail that two copies of the folder have rolled is logged under only one of its bags.
    for (const condition of ['about_bag = ?', 'about_bag != ?']) {
      if (remaining.size === 0) break;
      for (const { number, line } of this.#walk(condition, bag)) {
        const { messages } = JSON.parse(line) as { messages?: string[] };
        for (const id of messages ?? []) {
          if (number > (this.#undoneAt.get(id) ?? 0)) remaining.delete(id);
        }
        if (remaining.size === 0) break;
      }
    }
    return [...remaining];
  }

  /** Brings `#undoneAt` up to date, from the entries that it has not seen yet. */
  #readUndoneRemovals(): void {
    const lastNumber = this.#lastNumber();
    for (const entry of this.withAction(['undo-removal'], this.#undoneReadUpTo)) {
      if (entry.action === 'undo-removal')
        for (const id of entry.messages) this.#undoneAt.set(id, entry.number);
    }
    this.#undoneReadUpTo = lastNumber;
  }

  #lastNumber(): number {
    return this.list(Number.MAX_SAFE_INTEGER, 1)[0]?.number ?? 0;
  }

  /** Yields the matching entries in order. It leaves out those that are added after it has started. */
  *#walk(condition: string, value: string | number | null, after = 0): Generator<AuditRow> {
    const lastNumber = this.#lastNumber();
    const selectPage = this.sql<AuditRow>(
      `${SELECT} WHERE ${condition} AND number > ? AND number <= ? ORDER BY number LIMIT ${PAGE_SIZE}`,
    );
    let rows = selectPage.all(value, after, lastNumber);
    while (rows.length > 0) {
      yield* rows;
      rows = selectPage.all(value, rows.at(-1)?.number, lastNumber);
    }
  }
}

/** Returns the value for the column `about_bag`, which is null unless the entry records a removal. */
function bagOfRemoval(entry: AuditEntry): number | null {
  const isRemoval = /^(delete|expire|expire-bag)$/.test(entry.action);
  if (!isRemoval || !('bag' in entry)) return null;
  return entry.bag ?? ABOUT_UNROLLED_MAIL;
}
