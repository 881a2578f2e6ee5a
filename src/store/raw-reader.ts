// Gives a message's bytes from wherever they are, mail.db or a bag, and never bytes with the wrong hash.
import { join } from 'node:path';
import type { Database } from 'better-sqlite3';
import { MailcaskError, failure, isDamage } from '../base/errors.js';
import { sha256 } from '../base/sha256.js';
import { MboxFileReader, type EntryPlace } from './mbox-file.js';
import type { Prepare } from './statements.js';

export interface Location {
  seq: number;
  size: number;
  sha256: string;
  bag: number | null;
  /** The mbox, under `archive/`, and the place in it. Null and undefined while the bytes are in mail.db. */
  file: string | null;
  place: EntryPlace | undefined;
}

type LocationRow = Omit<Location, 'place'> &
  Omit<EntryPlace, 'eol' | 'addedNewline'> & { crlf: number | null; addedNewline: number };

export class RawReader {
  readonly #files = new MboxFileReader();
  /** One transaction, so that a roll in another process cannot move the bytes between the two reads. */
  readonly #find: (id: string) => { location: Location; bytes?: Buffer } | undefined;

  constructor(
    db: Database,
    private readonly sql: Prepare,
    private readonly archiveFolder: string,
  ) {
    this.#find = db.transaction((id: string) => {
      const location = this.locate(id);
      if (location?.file !== null) return location && { location };
      const bytes = Buffer.allocUnsafe(location.size);
      let length = 0;
      for (const piece of sql<Buffer>('SELECT bytes FROM pieces WHERE seq = ? ORDER BY part')
        .pluck()
        .iterate(location.seq)) {
        length += piece.copy(bytes, length);
      }
      return { location, bytes: bytes.subarray(0, length) };
    });
  }

  locate(id: string): Location | undefined {
    const row = this.sql<LocationRow>(
      `SELECT seq, size, lower(hex(sha256)) AS sha256, bag, block_offset AS blockOffset, block_length AS blockLength,
         entry_offset AS entryOffset, entry_length AS entryLength, crlf, added_newline AS addedNewline,
         (SELECT path || '/data/' || mbox FROM bags WHERE sequence = bag AND block_offset IS NOT NULL) AS file
       FROM messages WHERE id = ?`,
    ).get(id);
    if (!row) return undefined;
    const { seq, size, sha256, bag, file, crlf, addedNewline, ...range } = row;
    const place: EntryPlace = { ...range, eol: crlf ? 'crlf' : 'verbatim', addedNewline: addedNewline === 1 };
    return { seq, size, sha256, bag, file, place: crlf === null ? undefined : place };
  }

  /** Undefined if there is no such message. Throws `DAMAGED` if its bytes are gone or changed. */
  async read(id: string): Promise<Buffer | undefined> {
    const found = this.#find(id);
    if (!found) return undefined;
    const { location } = found;
    const where = location.file === null ? 'mail.db' : `archive/${location.file}`;
    let bytes: Buffer;
    try {
      bytes =
        found.bytes ??
        (location.place
          ? await this.#files.read(join(this.archiveFolder, location.file ?? ''), location.place)
          : Buffer.alloc(0));
    } catch (error) {
      // Deleting a bag's last message takes the bag away, perhaps under this read.
      if (!this.#find(id)) return undefined;
      const code = isDamage(error) ? 'DAMAGED' : 'UNREADABLE';
      throw failure(code, `Message ${id} cannot be read from ${where}`, error);
    }
    if (sha256(bytes) === location.sha256) return bytes;
    this.#files.forget();
    throw new MailcaskError(
      'DAMAGED',
      `Message ${id} is damaged: its bytes in ${where} do not match their SHA-256`,
    );
  }
}
