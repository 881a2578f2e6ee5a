// Gives a message's bytes from wherever they are, mail.db or a bag, and never bytes with the wrong hash.
import type { Database } from 'better-sqlite3';
import { MailcaskError, failure, isDamage } from '../../base/errors.js';
import { sha256 } from '../../base/sha256.js';
import type { Envelope } from '../../message/types.js';
import { isBucketFailure } from '../../base/s3/client.js';
import type { BagPlaces } from './bag-places.js';
import { MboxFileReader, type EntryPlace } from '../../bag/mbox-file.js';
import { bagColumn } from './rows.js';
import type { Prepare } from './statements.js';

export interface Location {
  id: string;
  seq: number;
  size: number;
  sha256: string;
  /** Below zero for another node's. */
  bag: number | null;
  /** In the bag's mbox. Undefined while the bytes are in mail.db. */
  place: EntryPlace | undefined;
}

export interface LoadedMessage extends Pick<Location, 'id' | 'seq' | 'size'> {
  key: number;
  envelope: Envelope;
  /** As `RawReader.read`. */
  read(): Promise<Buffer | undefined>;
}

interface Row extends Omit<Location, 'place'> {
  key: number;
  envelope: string;
  place: string | null;
  /** The mbox, under `archive/` or in the bucket. */
  file: string | null;
  /** Null if the bytes are elsewhere. */
  firstPiece: Buffer | null;
}

const select = (
  firstPiece: string,
): string => `SELECT id, key, seq, size, envelope, lower(hex(sha256)) AS sha256, bag,
  iif(crlf IS NULL, NULL, json_array(block_offset, block_length, entry_offset, entry_length, crlf, added_newline)) AS place,
  ${bagColumn("path || '/data/' || mbox")} AS file,
  ${firstPiece} AS firstPiece FROM messages m`;
const WITH_BYTES = select('(SELECT bytes FROM pieces p WHERE p.seq = m.seq AND part = 0)');
const WITHOUT_BYTES = select('NULL');

function placeIn({ place }: Row): EntryPlace | undefined {
  if (place === null) return undefined;
  const [blockOffset = 0, blockLength = 0, entryOffset = 0, entryLength = 0, crlf, addedNewline] = JSON.parse(
    place,
  ) as number[];
  return {
    blockOffset,
    blockLength,
    entryOffset,
    entryLength,
    eol: crlf ? 'crlf' : 'verbatim',
    addedNewline: addedNewline === 1,
  };
}

export class RawReader {
  readonly #files = new MboxFileReader();
  /** One transaction, so that a roll in another process cannot move the bytes between the reads. */
  readonly #joinPieces: (id: string) => Row | undefined;

  constructor(
    db: Database,
    private readonly sql: Prepare,
    private readonly places: BagPlaces,
  ) {
    this.#joinPieces = db.transaction((id: string) => {
      const row = sql<Row>(`${WITHOUT_BYTES} WHERE id = ?`).get(id);
      if (row?.place !== null) return row;
      const bytes = Buffer.allocUnsafe(row.size);
      let length = 0;
      for (const piece of sql<Buffer>('SELECT bytes FROM pieces WHERE seq = ? ORDER BY part')
        .pluck()
        .iterate(row.seq))
        length += piece.copy(bytes, length);
      return { ...row, firstPiece: bytes.subarray(0, length) };
    });
  }

  locate(id: string): Location | undefined {
    const row = this.sql<Row>(`${WITHOUT_BYTES} WHERE id = ?`).get(id);
    return row && { ...row, place: placeIn(row) };
  }

  /** Undefined if there is no such message. Throws `DAMAGED` if its bytes are gone or changed. */
  read(id: string): Promise<Buffer | undefined> {
    return this.#bytesOf(this.sql<Row>(`${WITH_BYTES} WHERE id = ?`).get(id));
  }

  /** As `read` for each, but with one query. The caller keeps them few enough for memory. */
  readers(ids: readonly string[]): (() => Promise<Buffer | undefined>)[] {
    const found = this.sql<Row>(`${WITH_BYTES} WHERE id IN (SELECT value FROM json_each(?))`).all(
      JSON.stringify(ids),
    );
    const rows = new Map(found.map((row) => [row.id, row]));
    return ids.map((id) => () => this.#bytesOf(rows.get(id)));
  }

  /** The messages with `after < seq <= upTo`, in one query. The caller keeps the range small enough for memory. */
  load(after: number, upTo: number): LoadedMessage[] {
    return this.sql<Row>(`${WITH_BYTES} WHERE seq > ? AND seq <= ? ORDER BY seq`)
      .all(after, upTo)
      .map((row) => ({
        id: row.id,
        key: row.key,
        seq: row.seq,
        size: row.size,
        envelope: JSON.parse(row.envelope) as Envelope,
        read: () => this.#bytesOf(row),
      }));
  }

  async #bytesOf(found: Row | undefined): Promise<Buffer | undefined> {
    const row =
      found?.firstPiece && found.firstPiece.length < found.size ? this.#joinPieces(found.id) : found;
    if (!row) return undefined;
    const place = placeIn(row);
    const isForeign = (row.bag ?? 0) < 0;
    const where = place ? `${isForeign ? "the bucket's " : 'archive/'}${row.file ?? ''}` : 'mail.db';
    const [, path = '', mbox = ''] = (place && /^(.*)\/data\/(.*)$/.exec(row.file ?? '')) ?? [];
    let bytes: Buffer;
    try {
      bytes = place
        ? await this.#files.read(isForeign ? this.places.foreign(path) : this.places.own(path), mbox, place)
        : (row.firstPiece ?? Buffer.alloc(0));
    } catch (error) {
      this.#files.forget();
      // Deleting a bag's last message takes the bag away, perhaps under this read.
      if (!this.locate(row.id)) return undefined;
      throw failure(
        isDamage(error) ? 'DAMAGED' : isBucketFailure(error) ? 'BUCKET_FAILED' : 'UNREADABLE',
        `Message ${row.id} cannot be read from ${where}`,
        error,
      );
    }
    if (sha256(bytes) === row.sha256) return bytes;
    this.#files.forget();
    throw new MailcaskError(
      'DAMAGED',
      `Message ${row.id} is damaged: its bytes in ${where} do not match their SHA-256`,
    );
  }
}
