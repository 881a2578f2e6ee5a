// This table has the messages that scheduled expiry has announced, and tells how long each has waited since.
//
// Waiting is measured in running time, which is the number of milliseconds for which servers have run on this folder.
// Setting the clock does not change it.
import type { Facts } from './facts.js';
import type { Prepare } from './statements.js';

export interface GraceClock {
  runningTime: number;
  /** The server saves its `retention.grace` here, so that other processes can tell how long is left. */
  grace: number;
}

export class Announcements {
  constructor(
    private readonly sql: Prepare,
    private readonly facts: Facts,
  ) {}

  /** Announces these messages. Returns how many of them had not been announced before. */
  add(ids: readonly string[], runningTime: number): number {
    return this.sql(
      `INSERT OR IGNORE INTO announced SELECT key, coalesce(ages_from, received_at), ?
       FROM messages WHERE id IN (SELECT value FROM json_each(?))`,
    ).run(runningTime, JSON.stringify(ids)).changes;
  }

  /** Returns the running time at which the message with this key was announced. */
  since(key: number): number | undefined {
    return this.sql<number>('SELECT since FROM announced WHERE key = ?').pluck().get(key);
  }

  /** Returns the running time of the earliest announcement, if there is any. */
  earliest(): number | undefined {
    return this.sql<number | null>('SELECT min(since) FROM announced').pluck().get() ?? undefined;
  }

  count(): number {
    return this.sql<number>('SELECT count(*) FROM announced').pluck().get() ?? 0;
  }

  withdraw(ids: readonly string[]): void {
    this.sql(
      'DELETE FROM announced WHERE key IN (SELECT key FROM messages WHERE id IN (SELECT value FROM json_each(?)))',
    ).run(JSON.stringify(ids));
  }

  /** Withdraws the announcement of all mail whose age counts from this time or later. Returns how many those were. */
  withdrawFrom(time: number): number {
    if (!this.sql('SELECT 1 FROM announced WHERE ages_from >= ?').get(time)) return 0;
    return this.sql('DELETE FROM announced WHERE ages_from >= ?').run(time).changes;
  }

  withdrawAll(): number {
    return this.withdrawFrom(0);
  }

  clock(): GraceClock {
    const saved = this.facts.get('graceClock');
    return saved === undefined ? { runningTime: 0, grace: 0 } : (JSON.parse(saved) as GraceClock);
  }

  saveClock(clock: GraceClock): void {
    this.facts.set('graceClock', JSON.stringify(clock));
  }
}
