// What mail.db knows of the bags, and of each message's place in one.
import type { Database } from 'better-sqlite3';
import type { EntryPlace } from '../../bag/mbox-file.js';
import type { Prepare } from './statements.js';

/**
 * `recording`: whole on disk, but some of its messages do not point to it yet. `sealed`: all of them do.
 * `emptied`: its last message has gone. `removed`: so has its payload; the row stays as a link in the chain.
 */
export type BagState = 'recording' | 'sealed' | 'emptied' | 'removed';

/** Whether its last message has gone. */
export const isGone = (bag: { state: BagState } | undefined): boolean =>
  bag?.state === 'emptied' || bag?.state === 'removed';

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
  /** The first signed bag of the chain; null if this one is not signed. */
  signedSince: number | null;
  /** Whether its tag files outlive its payload. */
  keepsTags: boolean;
}

/**
 * `uploaded`: the bucket has it, and it was read back from there. `evicted`: only the bucket has its payload.
 * `purged`: it has expired, and its payload has left the bucket too. Null until it is uploaded.
 */
export type BagCopy = 'uploaded' | 'evicted' | 'purged' | null;

export type RecordedBag = BagRecord & { state: BagState; copy: BagCopy };

/** What a chain of bags is held against. */
export type ChainRecord = Pick<
  RecordedBag,
  'sequence' | 'path' | 'tagManifestSha256' | 'signedSince' | 'keepsTags' | 'state'
>;

export interface ChainLedger {
  get(sequence: number): ChainRecord | undefined;
  last(): ChainRecord | undefined;
}

/** Only what the gate compares with the disk. */
export interface BagOutline extends Pick<RecordedBag, 'sequence' | 'path'> {
  keepsTags: 0 | 1;
  checkedAs: string | null;
}

type BagRow = Omit<RecordedBag, 'files' | 'keepsTags'> & { files: string; keepsTags: number };

const SELECT = `SELECT sequence, path, created_at AS createdAt, count, size, first_received_at AS firstReceivedAt,
  last_received_at AS lastReceivedAt, files, mbox, tag_manifest_sha256 AS tagManifestSha256,
  signed_since AS signedSince, keeps_tags AS keepsTags, state, copy FROM bags`;

const SELECT_OUTLINE = 'SELECT sequence, path, checked_as AS checkedAs, keeps_tags AS keepsTags FROM bags';

const toRecord = (row: BagRow): RecordedBag => ({
  ...row,
  files: JSON.parse(row.files) as string[],
  keepsTags: row.keepsTags === 1,
});

export class BagLedger {
  constructor(
    private readonly db: Database,
    private readonly sql: Prepare,
  ) {}

  add(bag: BagRecord, state: BagState = 'recording', copy: BagCopy = null): void {
    this.sql(
      `INSERT INTO bags (sequence, path, created_at, count, size, first_received_at, last_received_at, files, mbox,
         tag_manifest_sha256, state, signed_since, keeps_tags, copy)
       VALUES (@sequence, @path, @createdAt, @count, @size, @firstReceivedAt, @lastReceivedAt,
         @files, @mbox, @tagManifestSha256, @state, @signedSince, @keepsTags, @copy)`,
    ).run({ ...bag, state, copy, files: JSON.stringify(bag.files), keepsTags: Number(bag.keepsTags) });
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
      `UPDATE bags SET state = iif(count = 0 OR EXISTS (SELECT 1 FROM messages WHERE bag = sequence), 'sealed', 'emptied')
       WHERE sequence = ?`,
    ).run(sequence);
  }

  /** Only the gate and a rebuild call it, as the gate acts on what this says. */
  setState(sequence: number, state: BagState): void {
    this.sql('UPDATE bags SET state = ? WHERE sequence = ?').run(state, sequence);
  }

  /** A rebuild could not read all of it in, so it may have mail that mail.db knows nothing of. */
  markPartial(sequence: number): void {
    this.sql('UPDATE bags SET partly_read = 1 WHERE sequence = ?').run(sequence);
  }

  isPartial(sequence: number): boolean {
    return this.sql('SELECT 1 FROM bags WHERE sequence = ? AND partly_read').get(sequence) !== undefined;
  }

  keepTags(sequence: number): void {
    this.sql('UPDATE bags SET keeps_tags = 1 WHERE sequence = ?').run(sequence);
  }

  get(sequence: number): RecordedBag | undefined {
    const row = this.sql<BagRow>(`${SELECT} WHERE sequence = ?`).get(sequence);
    return row && toRecord(row);
  }

  unsettled(state: 'recording' | 'emptied'): RecordedBag[] {
    return this.where("state IN ('recording', 'emptied') AND state = ?", state);
  }

  /** In order. For this folder's own SQL only. */
  where(condition: string, ...values: (string | number)[]): RecordedBag[] {
    return this.sql<BagRow>(`${SELECT} WHERE ${condition} ORDER BY +sequence`)
      .all(...values)
      .map(toRecord);
  }

  /** Returns the folders that the bags lie in, such as `mx1/2026/12`, at the cost of one index look-up for each. */
  months(): string[] {
    const firstFrom = this.sql<string | null>('SELECT min(path) FROM bags WHERE path >= ?').pluck();
    const months: string[] = [];
    // The digit 0 is the character after the slash.
    for (let path = firstFrom.get(''); path; path = firstFrom.get(`${months.at(-1) ?? ''}0`))
      months.push(path.slice(0, path.lastIndexOf('/')));
    return months;
  }

  outlineOfMonth(month: string): BagOutline[] {
    return this.sql<BagOutline>(`${SELECT_OUTLINE} WHERE path > ? AND path < ?`).all(
      `${month}/`,
      `${month}0`,
    );
  }

  /** Returns a page of the finished bags whose tag files stay for good, in order. */
  outlineWithTags(after: number, limit: number): BagOutline[] {
    return this.sql<BagOutline>(
      `${SELECT_OUTLINE} WHERE sequence > ? AND keeps_tags AND state <> 'recording' ORDER BY sequence LIMIT ?`,
    ).all(after, limit);
  }

  numbers(): number[] {
    return this.sql<number>('SELECT sequence FROM bags ORDER BY sequence').pluck().all();
  }

  /** Returns the runs of numbers that the ledger lacks, each with `signedSince` of the bag after it. */
  gaps(): { first: number; last: number; signedSince: number | null }[] {
    if (this.sql<number>('SELECT count(*) FROM bags').pluck().get() === (this.last()?.sequence ?? 0))
      return [];
    return this.sql<{ first: number; last: number; signedSince: number | null }>(
      `SELECT coalesce((SELECT max(sequence) FROM bags WHERE sequence < after.sequence), 0) + 1 AS first,
         sequence - 1 AS last, signed_since AS signedSince
       FROM bags after WHERE sequence > 1 AND NOT EXISTS (SELECT 1 FROM bags WHERE sequence = after.sequence - 1)`,
    ).all();
  }

  monthMatchedAs(month: string): string | undefined {
    return this.sql<string>('SELECT stamp FROM matched_months WHERE month = ?').pluck().get(month);
  }

  setMonthMatchedAs(month: string, stamp: string): void {
    this.sql('INSERT OR REPLACE INTO matched_months VALUES (?, ?)').run(month, stamp);
  }

  setCheckedAs(sequence: number, stamp: string): void {
    this.sql('UPDATE bags SET checked_as = ? WHERE sequence = ?').run(stamp, sequence);
  }

  /** The end of the chain, whether or not its folder is still there. */
  last(): RecordedBag | undefined {
    const row = this.sql<BagRow>(`${SELECT} ORDER BY sequence DESC LIMIT 1`).get();
    return row && toRecord(row);
  }

  /** The bags that have a folder, newest first. */
  list(before: number, limit: number): RecordedBag[] {
    return this.sql<BagRow>(
      `${SELECT} WHERE sequence < ? AND (state IN ('recording', 'sealed') OR keeps_tags) ORDER BY sequence DESC LIMIT ?`,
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
