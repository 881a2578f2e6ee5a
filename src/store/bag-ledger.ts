// What mail.db knows of the bags, and of each message's place in one.
import type { Database } from 'better-sqlite3';
import type { EntryPlace } from './mbox-file.js';
import type { Prepare } from './statements.js';

/**
 * `recording`: whole on disk, but some of its messages do not point to it yet. `sealed`: all of them do.
 * `emptied`: its last message was deleted. `removed`: its folder is gone; the row stays as a link in the chain.
 */
export type BagState = 'recording' | 'sealed' | 'emptied' | 'removed';

export interface BagRecord {
  sequence: number;
  /** Under `archive/`, with forward slashes. */
  path: string;
  createdAt: number;
  count: number;
  /** Bytes in the payload files. */
  size: number;
  firstReceivedAt: number;
  lastReceivedAt: number;
  /** Names of the payload files, and of the mbox among them. */
  files: string[];
  mbox: string | null;
  tagManifestSha256: string;
}

type BagRow = Omit<BagRecord, 'files'> & { files: string };

const SELECT = `SELECT sequence, path, created_at AS createdAt, count, size, first_received_at AS firstReceivedAt,
  last_received_at AS lastReceivedAt, files, mbox, tag_manifest_sha256 AS tagManifestSha256 FROM bags`;

const toRecord = (row: BagRow): BagRecord => ({ ...row, files: JSON.parse(row.files) as string[] });

export class BagLedger {
  constructor(
    private readonly db: Database,
    private readonly sql: Prepare,
  ) {}

  add(bag: BagRecord): void {
    this.sql(
      `INSERT INTO bags VALUES (@sequence, @path, @createdAt, @count, @size, @firstReceivedAt, @lastReceivedAt,
         @files, @mbox, @tagManifestSha256, 'recording')`,
    ).run({ ...bag, files: JSON.stringify(bag.files) });
  }

  /** Points messages at the bag. Those with a place in its mbox lose their copy in mail.db in the same commit. */
  place(sequence: number, messages: readonly { id: string; place: EntryPlace | undefined }[]): void {
    const update = this.sql(
      `UPDATE messages SET bag = ?, block_offset = ?, block_length = ?, entry_offset = ?, entry_length = ?,
         crlf = ?, added_newline = ? WHERE id = ? AND bag IS NULL`,
    );
    const columns = (place: EntryPlace | undefined): (number | null)[] =>
      place
        ? [
            place.blockOffset,
            place.blockLength,
            place.entryOffset,
            place.entryLength,
            place.eol === 'crlf',
            place.addedNewline,
          ].map(Number)
        : new Array<null>(6).fill(null);
    this.db
      .transaction(() => {
        for (const { id, place } of messages) update.run(sequence, ...columns(place), id);
      })
      .immediate();
  }

  seal(sequence: number): void {
    this.sql(
      `UPDATE bags SET state = iif(EXISTS (SELECT 1 FROM messages WHERE bag = sequence), 'sealed', 'emptied')
       WHERE sequence = ?`,
    ).run(sequence);
  }

  markRemoved(sequence: number): void {
    this.sql("UPDATE bags SET state = 'removed' WHERE sequence = ?").run(sequence);
  }

  unsettled(state: 'recording' | 'emptied'): BagRecord[] {
    return this.sql<BagRow>(`${SELECT} WHERE state IN ('recording', 'emptied') AND state = ?`)
      .all(state)
      .map(toRecord);
  }

  /** The end of the chain, whether or not its folder is still there. */
  last(): BagRecord | undefined {
    const row = this.sql<BagRow>(`${SELECT} ORDER BY sequence DESC LIMIT 1`).get();
    return row && toRecord(row);
  }

  /** The bags that hold mail, newest first. */
  list(before: number, limit: number): BagRecord[] {
    return this.sql<BagRow>(
      `${SELECT} WHERE sequence < ? AND state IN ('recording', 'sealed') ORDER BY sequence DESC LIMIT ?`,
    )
      .all(before, limit)
      .map(toRecord);
  }

  count(): number {
    return (
      this.sql<number>("SELECT count(*) FROM bags WHERE state IN ('recording', 'sealed')").pluck().get() ?? 0
    );
  }
}
