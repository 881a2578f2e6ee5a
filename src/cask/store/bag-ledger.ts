// The ledger is mail.db's record of this folder's own bags, and of each message's place in one.
import type { Database } from 'better-sqlite3';
import type { EntryPlace } from '../../bag/mbox-file-reader.js';
import type { Prepare } from './statements.js';

/**
 * - `recording`: The bag is whole on disk, but some of its messages do not point to it yet.
 * - `sealed`: All of its messages point to it.
 * - `emptied`: Its last message has been removed.
 * - `removed`: Its payload has been removed too. The row stays as a link in the chain.
 */
export type BagState = 'recording' | 'sealed' | 'emptied' | 'removed';

/** Returns whether the bag's last message has been removed. */
export const isEmptiedOrRemoved = (bag: { state: BagState } | undefined): boolean =>
  bag?.state === 'emptied' || bag?.state === 'removed';

export interface BagRecord {
  sequence: number;
  /** The path is relative to `archive/`, and has forward slashes. */
  path: string;
  createdAt: number;
  count: number;
  /** This counts the bytes in the payload files. */
  size: number;
  firstReceivedAt: number;
  lastReceivedAt: number;
  /** `files` names the payload files, and `mbox` the mbox among them. */
  files: string[];
  mbox: string | null;
  tagManifestSha256: string;
  /** This is the number of the chain's first signed bag. It is null if this bag is not signed. */
  signedSince: number | null;
  /** If this is true, the bag's tag files stay when its payload is removed. */
  keepsTagFiles: boolean;
}

/**
 * - `uploaded`: The bucket has the bag, and it was read back from there.
 * - `evicted`: Only the bucket has its payload.
 * - `purged`: It has expired, and its payload has left the bucket too.
 * - null: It has not been uploaded.
 */
export type BagCopy = 'uploaded' | 'evicted' | 'purged' | null;

export type RecordedBag = BagRecord & { state: BagState; copy: BagCopy };

/** A chain of bags is checked against these fields of the ledger. */
export type ChainRecord = Pick<
  RecordedBag,
  'sequence' | 'path' | 'tagManifestSha256' | 'signedSince' | 'keepsTagFiles' | 'state'
>;

export interface ChainLedger {
  get(sequence: number): ChainRecord | undefined;
  last(): ChainRecord | undefined;
}

/** These are the few fields of a bag that the gate compares with the disk. */
export interface BagOutline extends Pick<RecordedBag, 'sequence' | 'path'> {
  keepsTagFiles: 0 | 1;
  checkedAs: string | null;
}

/** A gap is a run of numbers that the ledger lacks. `signedSince` is that of the bag after it. */
interface LedgerGap {
  first: number;
  last: number;
  signedSince: number | null;
}

type BagRow = Omit<RecordedBag, 'files' | 'keepsTagFiles'> & { files: string; keepsTagFiles: number };

const SELECT = `SELECT sequence, path, created_at AS createdAt, count, size, first_received_at AS firstReceivedAt,
  last_received_at AS lastReceivedAt, files, mbox, tag_manifest_sha256 AS tagManifestSha256,
  signed_since AS signedSince, keeps_tags AS keepsTagFiles, state, copy FROM bags`;

const SELECT_OUTLINE =
  'SELECT sequence, path, checked_as AS checkedAs, keeps_tags AS keepsTagFiles FROM bags';

const toRecord = (row: BagRow): RecordedBag => ({
  ...row,
  files: JSON.parse(row.files) as string[],
  keepsTagFiles: row.keepsTagFiles === 1,
});

/** Returns the values of the six columns that say where a bag's mbox has a message. */
function placeColumns(place: EntryPlace | undefined): (number | null)[] {
  if (!place) return [null, null, null, null, null, null];
  const { blockOffset, blockLength, entryOffset, entryLength, eol, addedNewline } = place;
  return [blockOffset, blockLength, entryOffset, entryLength, eol === 'crlf', addedNewline].map(Number);
}

/**
 * Returns a text that sorts just after every path in a month's folder. The digit 0 is the character after the slash.
 */
const endOfMonthPaths = (month: string): string => `${month}0`;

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
         @files, @mbox, @tagManifestSha256, @state, @signedSince, @keepsTagFiles, @copy)`,
    ).run({
      ...bag,
      state,
      copy,
      files: JSON.stringify(bag.files),
      keepsTagFiles: Number(bag.keepsTagFiles),
    });
  }

  /** Points messages at the bag. Those with a place in its mbox lose their copy in mail.db in the same commit. */
  place(sequence: number, messages: readonly { id: string; place: EntryPlace | undefined }[]): void {
    const update = this.sql(
      `UPDATE messages SET bag = ?, block_offset = ?, block_length = ?, entry_offset = ?, entry_length = ?,
         crlf = ?, added_newline = ? WHERE id = ? AND bag IS NULL`,
    );
    const placeAll = this.db.transaction(() => {
      for (const { id, place } of messages) update.run(sequence, ...placeColumns(place), id);
    });
    placeAll.immediate();
  }

  /** Ends the recording of a bag. If all of its messages have been removed meanwhile, it is `emptied` at once. */
  markRecorded(sequence: number): void {
    this.sql(
      `UPDATE bags SET state = iif(count = 0 OR EXISTS (SELECT 1 FROM messages WHERE bag = sequence), 'sealed', 'emptied')
       WHERE sequence = ?`,
    ).run(sequence);
  }

  /** The gate acts on a bag's state, so scripts/removal-rules.js limits who may call this. */
  setState(sequence: number, state: BagState): void {
    this.sql('UPDATE bags SET state = ? WHERE sequence = ?').run(state, sequence);
  }

  /** Notes that a rebuild could not read all of a bag, which may therefore have mail that mail.db does not know. */
  markPartial(sequence: number): void {
    this.sql('UPDATE bags SET partly_read = 1 WHERE sequence = ?').run(sequence);
  }

  isPartial(sequence: number): boolean {
    return this.sql('SELECT 1 FROM bags WHERE sequence = ? AND partly_read').get(sequence) !== undefined;
  }

  keepTagFiles(sequence: number): void {
    this.sql('UPDATE bags SET keeps_tags = 1 WHERE sequence = ?').run(sequence);
  }

  get(sequence: number): RecordedBag | undefined {
    const row = this.sql<BagRow>(`${SELECT} WHERE sequence = ?`).get(sequence);
    return row && toRecord(row);
  }

  hasPath(path: string): boolean {
    return this.where('path = ?', path).length > 0;
  }

  /** Returns the first bag whose tag files stay for good. */
  firstWithTagFiles(): RecordedBag | undefined {
    return this.where('sequence = (SELECT min(sequence) FROM bags WHERE keeps_tags)')[0];
  }

  /** Returns the bags that still have to be sealed, or those whose payload still has to be removed. */
  unsettled(state: 'recording' | 'emptied'): RecordedBag[] {
    return this.where("state IN ('recording', 'emptied') AND state = ?", state);
  }

  /** Returns the bags that meet an SQL condition, in order. The condition must never come from a user. */
  where(condition: string, ...values: (string | number)[]): RecordedBag[] {
    return this.sql<BagRow>(`${SELECT} WHERE ${condition} ORDER BY +sequence`)
      .all(...values)
      .map(toRecord);
  }

  /** Returns the folders that the bags lie in, such as `mx1/2026/12`, at the cost of one index look-up for each. */
  months(): string[] {
    const firstFrom = this.sql<string | null>('SELECT min(path) FROM bags WHERE path >= ?').pluck();
    const months: string[] = [];
    let path = firstFrom.get('');
    while (path) {
      const month = path.slice(0, path.lastIndexOf('/'));
      months.push(month);
      path = firstFrom.get(endOfMonthPaths(month));
    }
    return months;
  }

  outlineOfMonth(month: string): BagOutline[] {
    return this.sql<BagOutline>(`${SELECT_OUTLINE} WHERE path > ? AND path < ?`).all(
      `${month}/`,
      endOfMonthPaths(month),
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

  gaps(): LedgerGap[] {
    const rowCount = this.sql<number>('SELECT count(*) FROM bags').pluck().get();
    const lastSequence = this.last()?.sequence ?? 0;
    if (rowCount === lastSequence) return [];
    return this.sql<LedgerGap>(
      `SELECT coalesce((SELECT max(sequence) FROM bags WHERE sequence < after.sequence), 0) + 1 AS first,
         sequence - 1 AS last, signed_since AS signedSince
       FROM bags after WHERE sequence > 1 AND NOT EXISTS (SELECT 1 FROM bags WHERE sequence = after.sequence - 1)`,
    ).all();
  }

  /** Returns the stamp that a month's folder had when it last matched the ledger. */
  monthMatchedAs(month: string): string | undefined {
    return this.sql<string>('SELECT stamp FROM matched_months WHERE month = ?').pluck().get(month);
  }

  setMonthMatchedAs(month: string, stamp: string): void {
    this.sql('INSERT OR REPLACE INTO matched_months VALUES (?, ?)').run(month, stamp);
  }

  /** Saves the stamp that a bag's tag files had when the gate found them sound. */
  setCheckedAs(sequence: number, stamp: string): void {
    this.sql('UPDATE bags SET checked_as = ? WHERE sequence = ?').run(stamp, sequence);
  }

  /** Returns the last bag of the chain, whether or not its folder is still there. */
  last(): RecordedBag | undefined {
    const row = this.sql<BagRow>(`${SELECT} ORDER BY sequence DESC LIMIT 1`).get();
    return row && toRecord(row);
  }

  /** Returns the bags that should have a folder, newest first. */
  list(before: number, limit: number): RecordedBag[] {
    return this.sql<BagRow>(
      `${SELECT} WHERE sequence < ? AND (state IN ('recording', 'sealed') OR keeps_tags) ORDER BY sequence DESC LIMIT ?`,
    )
      .all(before, limit)
      .map(toRecord);
  }

  /** Returns how many bags have not been emptied. */
  count(): number {
    const count = this.sql<number>("SELECT count(*) FROM bags WHERE state IN ('recording', 'sealed')");
    return count.pluck().get() ?? 0;
  }
}
