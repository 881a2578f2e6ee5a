// Reads a message's bytes from wherever they are, mail.db or a bag. It never returns bytes with the wrong hash.
import type { Database } from 'better-sqlite3';
import { MboxFileReader, type EntryPlace } from '../../bag/mbox-file-reader.js';
import { MailcaskError, wrapError, isCold, isDamage } from '../../base/errors.js';
import { isBucketFailure } from '../../base/s3/client.js';
import { sha256 } from '../../base/sha256.js';
import type { Envelope } from '../../message/types.js';
import type { BagPlaces } from './bag-places.js';
import { isForeignBag } from './foreign-ledger.js';
import { bagColumn } from './rows.js';
import type { Prepare } from './statements.js';

export interface Location {
  id: string;
  seq: number;
  size: number;
  sha256: string;
  /** The number is below zero for another node's bag, and null for unrolled mail. */
  bag: number | null;
  /** This is where the bag's mbox has the message. It is undefined while the bytes are in mail.db. */
  place: EntryPlace | undefined;
}

export interface LoadedMessage extends Pick<Location, 'id' | 'seq' | 'size'> {
  key: number;
  envelope: Envelope;
  /** Returns the bytes, as `RawReader.read` does. */
  read(): Promise<Buffer | undefined>;
}

interface Row extends Omit<Location, 'place'> {
  key: number;
  envelope: string;
  place: string | null;
  /** This is the path of the mbox, under `archive/` or in the bucket. */
  file: string | null;
  /** This is null if the bytes are in a bag, or were not selected. */
  firstPiece: Buffer | null;
}

/** This has the error of each file that was found to be cold, so that the bucket is not asked for each of its messages. */
type ColdFiles = Map<Row['file'], unknown>;

const selectWith = (
  firstPiece: string,
): string => `SELECT id, key, seq, size, envelope, lower(hex(sha256)) AS sha256, bag,
  iif(crlf IS NULL, NULL, json_array(block_offset, block_length, entry_offset, entry_length, crlf, added_newline)) AS place,
  ${bagColumn("path || '/data/' || mbox")} AS file,
  ${firstPiece} AS firstPiece FROM messages m`;
const WITH_BYTES = selectWith('(SELECT bytes FROM pieces p WHERE p.seq = m.seq AND part = 0)');
const WITHOUT_BYTES = selectWith('NULL');

function placeIn({ place }: Row): EntryPlace | undefined {
  if (place === null) return undefined;
  const columns = JSON.parse(place) as number[];
  const [blockOffset = 0, blockLength = 0, entryOffset = 0, entryLength = 0, crlf, addedNewline] = columns;
  return {
    blockOffset,
    blockLength,
    entryOffset,
    entryLength,
    eol: crlf ? 'crlf' : 'verbatim',
    addedNewline: addedNewline === 1,
  };
}

const isForeign = ({ bag }: Row): boolean => isForeignBag(bag);

/** Returns where the message's bytes are kept, in words for an error message. */
function describeSource(row: Row): string {
  if (row.place === null) return 'mail.db';
  const root = isForeign(row) ? "the bucket's " : 'archive/';
  return `${root}${row.file ?? ''}`;
}

function codeOfReadFailure(error: unknown): string {
  if (isDamage(error)) return 'DAMAGED';
  if (isCold(error)) return 'COLD';
  return isBucketFailure(error) ? 'BUCKET_FAILED' : 'UNREADABLE';
}

export class RawReader {
  readonly #files = new MboxFileReader();
  /**
   * Returns a message's row with all of its pieces joined in `firstPiece`. It is one transaction, so that a roll in
   * another process cannot move the bytes between the reads.
   */
  readonly #joinPieces: (id: string) => Row | undefined;

  constructor(
    db: Database,
    private readonly sql: Prepare,
    private readonly places: BagPlaces,
  ) {
    this.#joinPieces = db.transaction((id: string) => {
      const row = sql<Row>(`${WITHOUT_BYTES} WHERE id = ?`).get(id);
      if (!row || row.place !== null) return row;
      const bytes = Buffer.allocUnsafe(row.size);
      const pieces = sql<Buffer>('SELECT bytes FROM pieces WHERE seq = ? ORDER BY part').pluck();
      let length = 0;
      for (const piece of pieces.iterate(row.seq)) length += piece.copy(bytes, length);
      return { ...row, firstPiece: bytes.subarray(0, length) };
    });
  }

  locate(id: string): Location | undefined {
    const row = this.sql<Row>(`${WITHOUT_BYTES} WHERE id = ?`).get(id);
    return row && { ...row, place: placeIn(row) };
  }

  /**
   * Returns a message's bytes, or undefined if there is no such message. Throws `DAMAGED` if they are gone or
   * changed, and `COLD` if they must first be restored in the bucket.
   */
  read(id: string): Promise<Buffer | undefined> {
    return this.#bytesOf(this.sql<Row>(`${WITH_BYTES} WHERE id = ?`).get(id));
  }

  /**
   * Returns a function like `read` for each id, with one query for all. The caller keeps them few enough for memory.
   */
  readers(ids: readonly string[]): (() => Promise<Buffer | undefined>)[] {
    const found = this.sql<Row>(`${WITH_BYTES} WHERE id IN (SELECT value FROM json_each(?))`).all(
      JSON.stringify(ids),
    );
    const rows = new Map(found.map((row) => [row.id, row]));
    return ids.map((id) => () => this.#bytesOf(rows.get(id)));
  }

  /** Loads the messages with `after < seq <= upTo` in one query. The caller keeps the range small enough for memory. */
  load(after: number, upTo: number): LoadedMessage[] {
    const coldFiles: ColdFiles = new Map();
    return this.sql<Row>(`${WITH_BYTES} WHERE seq > ? AND seq <= ? ORDER BY seq`)
      .all(after, upTo)
      .map((row) => ({
        id: row.id,
        key: row.key,
        seq: row.seq,
        size: row.size,
        envelope: JSON.parse(row.envelope) as Envelope,
        read: () => this.#bytesOf(row, coldFiles),
      }));
  }

  async #bytesOf(found: Row | undefined, coldFiles?: ColdFiles): Promise<Buffer | undefined> {
    const hasMorePieces = found?.firstPiece && found.firstPiece.length < found.size;
    const row = hasMorePieces ? this.#joinPieces(found.id) : found;
    if (!row) return undefined;
    const place = placeIn(row);
    let bytes: Buffer;
    try {
      if (coldFiles?.has(row.file)) throw coldFiles.get(row.file);
      bytes = place ? await this.#readFromBag(row, place) : (row.firstPiece ?? Buffer.alloc(0));
    } catch (error) {
      if (isCold(error)) coldFiles?.set(row.file, error);
      this.#files.clearCache();
      // Deleting a bag's last message takes the bag away, perhaps under this read.
      if (!this.locate(row.id)) return undefined;
      throw wrapError(
        codeOfReadFailure(error),
        `Message ${row.id} cannot be read from ${describeSource(row)}`,
        error,
      );
    }
    if (sha256(bytes) === row.sha256) return bytes;
    this.#files.clearCache();
    throw new MailcaskError(
      'DAMAGED',
      `Message ${row.id} is damaged: its bytes in ${describeSource(row)} do not match their SHA-256`,
    );
  }

  #readFromBag(row: Row, place: EntryPlace): Promise<Buffer> {
    const [, bagPath = '', mbox = ''] = /^(.*)\/data\/(.*)$/.exec(row.file ?? '') ?? [];
    const bagFiles = isForeign(row) ? this.places.foreign(bagPath) : this.places.own(bagPath);
    return this.#files.read(bagFiles, mbox, place);
  }
}
