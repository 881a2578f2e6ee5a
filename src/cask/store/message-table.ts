// What mail.db can say of many messages at once.
import type { Prepare } from './statements.js';

export interface Amounts {
  messages: number;
  bytes: number;
  unrolled: number;
  unrolledBytes: number;
}

export interface AgedMessage {
  key: number;
  id: string;
  size: number;
  receivedAt: number;
  /** Later than `receivedAt` if it arrived while the clock was behind. */
  agesFrom: number;
  bag: number | null;
}

const IN_MAILBOXES = 'mailbox IN (SELECT value FROM json_each(?))';

export class MessageTable {
  constructor(private readonly sql: Prepare) {}

  /** The mailboxes or tags in use, at the cost of one index look-up for each. */
  names(kind: 'mailbox' | 'tag'): string[] {
    const table = kind === 'tag' ? 'tags' : 'messages';
    return this.sql<string>(
      `WITH RECURSIVE names (name) AS (
         SELECT min(${kind}) FROM ${table}
         UNION ALL SELECT (SELECT min(${kind}) FROM ${table} WHERE ${kind} > name) FROM names WHERE name IS NOT NULL
       ) SELECT name FROM names WHERE name IS NOT NULL`,
    )
      .pluck()
      .all();
  }

  madeMailboxes(): string[] {
    return this.sql<string>('SELECT name FROM mailboxes').pluck().all();
  }

  makeMailbox(name: string): void {
    this.sql('INSERT OR IGNORE INTO mailboxes VALUES (?)').run(name);
  }

  tagsIn(mailboxes: readonly string[]): string[] {
    return this.sql<string>(
      `SELECT DISTINCT tag FROM tags CROSS JOIN messages USING (key) WHERE ${IN_MAILBOXES} ORDER BY tag`,
    )
      .pluck()
      .all(JSON.stringify(mailboxes));
  }

  /** Counted row by row, unlike the store's totals. */
  amountsIn(mailboxes: readonly string[]): Amounts {
    return this.sql(
      `SELECT count(*) AS messages, total(size) AS bytes, total(bag IS NULL) AS unrolled,
         total(size * (bag IS NULL)) AS unrolledBytes FROM messages WHERE ${IN_MAILBOXES}`,
    ).get(JSON.stringify(mailboxes)) as Amounts;
  }

  /** This node's own, by time of receipt, with keys between the two. */
  oldest(afterKey: number, beforeKey: number, limit: number): AgedMessage[] {
    return this.sql<AgedMessage>(
      `SELECT key, id, size, received_at AS receivedAt, coalesce(ages_from, received_at) AS agesFrom, bag
       FROM messages WHERE key > ? AND key < ? AND coalesce(bag, 0) >= 0 ORDER BY key LIMIT ?`,
    ).all(afterKey, beforeKey, limit);
  }

  /** The seq up to which the messages after this one are no more than these. The first may be larger. */
  endOfBatch(after: number, { messages, bytes }: { messages: number; bytes: number }): number {
    const lastSeq = this.sql<number>('SELECT last_seq FROM totals').pluck().get() ?? 0;
    const rows = this.sql<[number, number]>(
      'SELECT seq, size FROM messages WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?',
    )
      .raw()
      .all(after, lastSeq, messages + 1);
    let room = bytes;
    const [next = lastSeq + 1] =
      rows.find(([, size], at) => ((room -= size) < 0 && at > 0) || at === messages) ?? [];
    return Math.max(next - 1, after);
  }

  idsWithHash(sha256: string): string[] {
    return this.sql<string>(
      'SELECT id FROM messages WHERE substr(sha256, 1, 6) = substr(@hash, 1, 6) AND sha256 = @hash',
    )
      .pluck()
      .all({ hash: Buffer.from(sha256, 'hex') });
  }

  countIn(bag: number): number {
    return this.sql<number>('SELECT count(*) FROM messages WHERE bag = ?').pluck().get(bag) ?? 0;
  }

  idsIn(bag: number, afterSeq: number, limit: number): { seq: number; id: string }[] {
    return this.sql<{ seq: number; id: string }>(
      'SELECT seq, id FROM messages WHERE bag = ? AND seq > ? ORDER BY seq LIMIT ?',
    ).all(bag, afterSeq, limit);
  }

  /** The messages whose bytes are in mail.db itself. */
  idsWithPieces(afterSeq: number, limit: number): { seq: number; id: string }[] {
    return this.sql<{ seq: number; id: string }>(
      'SELECT seq, id FROM messages WHERE seq > ? AND block_offset IS NULL ORDER BY seq LIMIT ?',
    ).all(afterSeq, limit);
  }
}
