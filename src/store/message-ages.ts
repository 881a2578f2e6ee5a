// Keeps a clock that is behind from making new mail look old. The time of receipt stays what the clock said. If that
// is earlier than the mail before it, the column `ages_from` has that mail's time, and retention counts from there.
import type { Prepare } from './statements.js';

export class MessageAges {
  constructor(private readonly sql: Prepare) {}

  /**
   * Notes that mail is arriving now, at this reading of the clock. Returns its `ages_from`, which is null while the
   * clock is not behind. Call it inside a commit. Imported mail brings its own dates, and is not noted.
   */
  noteArrival(time: number): number | null {
    const latest = this.sql<number>('SELECT latest_arrival FROM totals').pluck().get() ?? 0;
    if (time > latest) this.sql('UPDATE totals SET latest_arrival = ?').run(time);
    return time < latest ? latest : null;
  }

  /** Works the ages out from the order in which mail came over SMTP. Neither bags nor older formats have them. */
  recount(): void {
    const arrivals = `SELECT key, received_at, bag, seq FROM messages
      WHERE coalesce(bag, 0) >= 0 AND envelope ->> 'remoteAddress' IS NOT NULL
        AND id NOT IN (SELECT value FROM audit, json_each(line, '$.messages') WHERE action = 'add')`;
    this.sql(
      `UPDATE messages SET ages_from = latest
       FROM (SELECT key, received_at, max(received_at) OVER (ORDER BY bag NULLS LAST, seq) AS latest FROM (${arrivals})) a
       WHERE a.key = messages.key AND latest > a.received_at`,
    ).run();
    this.sql(
      `UPDATE totals SET latest_arrival = (SELECT coalesce(max(received_at), 0) FROM (${arrivals}))`,
    ).run();
  }
}
