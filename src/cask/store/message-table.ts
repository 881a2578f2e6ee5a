// Answers the questions that are about many messages in mail.db at once.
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
  /** This is later than `receivedAt` if the message arrived while the clock was behind. */
  agesFrom: number;
  bag: number | null;
}

export interface StoredCopy {
  seq: number;
  sha256: string;
}

const IN_MAILBOXES = 'mailbox IN (SELECT value FROM json_each(?))';

export class MessageTable {
  constructor(private readonly sql: Prepare) {}

  /** Returns the mailboxes or tags in use, at the cost of one index look-up for each. */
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

  /** Returns the mailboxes that were made by name, and so exist even without mail. */
  createdMailboxes(): string[] {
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

  countByTag(): Map<string, number> {
    const rows = this.sql<[string, number]>('SELECT tag, count(*) FROM tags GROUP BY tag').raw().all();
    return new Map(rows);
  }

  /** Returns how much mail these mailboxes have. Unlike the store's totals, this is counted row by row. */
  amountsIn(mailboxes: readonly string[]): Amounts {
    return this.sql(
      `SELECT count(*) AS messages, total(size) AS bytes, total(bag IS NULL) AS unrolled,
         total(size * (bag IS NULL)) AS unrolledBytes FROM messages WHERE ${IN_MAILBOXES}`,
    ).get(JSON.stringify(mailboxes)) as Amounts;
  }

  /** Returns this node's own messages whose keys lie between the two, by time of receipt. */
  oldest(afterKey: number, beforeKey: number, limit: number): AgedMessage[] {
    return this.sql<AgedMessage>(
      `SELECT key, id, size, received_at AS receivedAt, coalesce(ages_from, received_at) AS agesFrom, bag
       FROM messages WHERE key > ? AND key < ? AND coalesce(bag, 0) >= 0 ORDER BY key LIMIT ?`,
    ).all(afterKey, beforeKey, limit);
  }

  /**
   * Returns the seq at which the batch of messages that follows `after` must end to stay within both limits. The first
   * message is taken even if it alone has too many bytes.
   */
  endOfBatch(after: number, { messages, bytes }: { messages: number; bytes: number }): number {
    const lastSeq = this.sql<number>('SELECT last_seq FROM totals').pluck().get() ?? 0;
    const rows = this.sql<[number, number]>(
      'SELECT seq, size FROM messages WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?',
    )
      .raw()
      .all(after, lastSeq, messages + 1);
    let bytesLeft = bytes;
    for (const [position, [seq, size]] of rows.entries()) {
      bytesLeft -= size;
      const isOverBytes = bytesLeft < 0 && position > 0;
      if (isOverBytes || position === messages) return seq - 1;
    }
    return Math.max(lastSeq, after);
  }

  idsWithHash(sha256: string): string[] {
    return this.sql<string>(
      'SELECT id FROM messages WHERE substr(sha256, 1, 6) = substr(@hash, 1, 6) AND sha256 = @hash',
    )
      .pluck()
      .all({ hash: Buffer.from(sha256, 'hex') });
  }

  /** Returns the messages in these mailboxes whose bytes have this hash. */
  copiesWithHash(sha256: string, mailboxes: readonly string[]): StoredCopy[] {
    return this.sql<StoredCopy>(
      `SELECT seq, lower(hex(sha256)) AS sha256 FROM messages m INDEXED BY messages_by_hash
       WHERE substr(m.sha256, 1, 6) = substr(@hash, 1, 6) AND m.sha256 = @hash AND ${IN_MAILBOXES}`,
    ).all({ hash: Buffer.from(sha256, 'hex') }, JSON.stringify(mailboxes));
  }

  /** Returns the messages in these mailboxes that have one of these seqs. */
  copiesAt(seqs: readonly number[], mailboxes: readonly string[]): StoredCopy[] {
    return this.sql<StoredCopy>(
      `SELECT seq, lower(hex(sha256)) AS sha256 FROM messages
       WHERE seq IN (SELECT value FROM json_each(?)) AND +${IN_MAILBOXES}`,
    ).all(JSON.stringify(seqs), JSON.stringify(mailboxes));
  }

  countIn(bag: number): number {
    return this.sql<number>('SELECT count(*) FROM messages WHERE bag = ?').pluck().get(bag) ?? 0;
  }

  idsIn(bag: number, afterSeq: number, limit: number): { seq: number; id: string }[] {
    return this.sql<{ seq: number; id: string }>(
      'SELECT seq, id FROM messages WHERE bag = ? AND seq > ? ORDER BY seq LIMIT ?',
    ).all(bag, afterSeq, limit);
  }

  /** Returns a page of the messages whose bytes are in mail.db itself. */
  idsWithPieces(afterSeq: number, limit: number): { seq: number; id: string }[] {
    return this.sql<{ seq: number; id: string }>(
      'SELECT seq, id FROM messages WHERE seq > ? AND block_offset IS NULL ORDER BY seq LIMIT ?',
    ).all(afterSeq, limit);
  }
}
