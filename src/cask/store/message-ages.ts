// Keeps a clock that is behind from making new mail look old. The time of receipt stays what the clock said. If that
// is earlier than the mail before it, the column `ages_from` has that mail's time, and retention counts from there.
import type { AuditEntry } from './audit-entries.js';
import type { Prepare } from './statements.js';

export class MessageAges {
  constructor(private readonly sql: Prepare) {}

  /** Returns the highest reading of the clock at which mail has arrived. Imported mail brings its own dates. */
  latestArrival(): number {
    return this.sql<number>('SELECT latest_arrival FROM totals').pluck().get() ?? 0;
  }

  /**
   * Notes that mail has arrived at this reading of the clock. Returns its `ages_from`, which is null while the clock is
   * not behind. Call it inside a commit.
   */
  noteArrival(time: number): number | null {
    const latest = this.latestArrival();
    if (time > latest) this.sql('UPDATE totals SET latest_arrival = ?').run(time);
    return time < latest ? latest : null;
  }

  /** Returns undefined if the message's age counts from its receipt. */
  agesFrom(id: string): string | undefined {
    const time = this.sql<number | null>('SELECT ages_from FROM messages WHERE id = ?').pluck().get(id);
    return time ? new Date(time).toISOString() : undefined;
  }

  /** Returns `agesFrom` of each unrolled message that has one, by its id. */
  ofUnrolled(): Map<string, string> {
    const select = this.sql<[string, number]>(
      'SELECT id, ages_from FROM messages WHERE ages_from IS NOT NULL AND +bag IS NULL',
    );
    const rows = select.raw().all();
    return new Map(rows.map(([id, time]) => [id, new Date(time).toISOString()]));
  }

  /** Returns the latest `ages_from` in a bag, or 0. */
  latestIn(bag: number): number {
    const latest = this.sql<number | null>(
      'SELECT max(ages_from) FROM messages WHERE bag = ? AND ages_from IS NOT NULL',
    );
    return latest.pluck().get(bag) ?? 0;
  }

  /** Returns the times after `now` that ages count from. If the clock is right, it was ahead when they were read. */
  timesAfter(now: number): number[] {
    return this.sql<number>(
      `SELECT ages_from FROM messages WHERE ages_from > @now
       UNION SELECT latest_arrival FROM totals WHERE latest_arrival > @now`,
    )
      .pluck()
      .all({ now });
  }

  follow(entry: AuditEntry): void {
    if (entry.action !== 'trust-clock') return;
    const values = {
      now: Date.parse(entry.at),
      times: JSON.stringify(entry.times.map((time) => Date.parse(time))),
    };
    const isWrong = 'IN (SELECT value FROM json_each(@times))';
    // Such mail arrived before the operator vouched for the clock, so it is at least as old as that moment.
    this.sql(
      `UPDATE messages SET ages_from = iif(received_at < @now, @now, NULL) WHERE ages_from ${isWrong}`,
    ).run(values);
    this.sql(`UPDATE totals SET latest_arrival = @now WHERE latest_arrival ${isWrong}`).run(values);
  }

  /**
   * Works ages out from the order in which mail came over SMTP, for mail from before they were recorded. That is all
   * mail of an older mail.db, or in a rebuild the mail of the bags up to `upToBag`.
   */
  recount(upToBag?: number): void {
    const arrivals = `SELECT key, received_at, bag, seq FROM messages
      WHERE iif(@upToBag IS NULL, coalesce(bag, 0) >= 0, bag BETWEEN 1 AND @upToBag)
        AND envelope ->> 'remoteAddress' IS NOT NULL
        AND id NOT IN (SELECT value FROM audit, json_each(line, '$.messages') WHERE action = 'add')`;
    const values = { upToBag: upToBag ?? null };
    this.sql(
      `UPDATE messages SET ages_from = latest
       FROM (SELECT key, received_at, max(received_at) OVER (ORDER BY bag NULLS LAST, seq) AS latest FROM (${arrivals})) a
       WHERE a.key = messages.key AND latest > a.received_at`,
    ).run(values);
    const latest = this.sql<number | null>(`SELECT max(received_at) FROM (${arrivals})`).pluck().get(values);
    this.noteArrival(latest ?? 0);
  }
}
