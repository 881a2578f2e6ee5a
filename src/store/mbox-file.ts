// Reads single messages out of a bag's mbox, plain or gzipped.
import { open } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { KB, MB } from '../base/units.js';
import { decodeEntry, type EntryShape } from '../message/mbox-entry.js';

const inflate = promisify(gunzip);
const READ_AHEAD = 256 * KB;
/** Unpacked in one piece, a member needs one trip to the thread pool and no copy. */
const USUAL_MEMBER = 400 * KB;
const MAX_CACHED = 2 * MB;

/** A block is a range of the file: a gzip member, or in a plain mbox the entry itself. */
export interface EntryPlace extends EntryShape {
  blockOffset: number;
  blockLength: number;
  /** Within the unpacked block. */
  entryOffset: number;
  entryLength: number;
}

export class MboxFileReader {
  /** Neighbours tend to be read together, so the latest block is kept. */
  #latest: { path: string; offset: number; bytes: Buffer } | undefined;

  async read(path: string, place: EntryPlace): Promise<Buffer> {
    const { blockOffset, blockLength, entryOffset, entryLength } = place;
    const packed = path.endsWith('.gz');
    let block = this.#latest;
    const holdsEntry =
      block?.path === path &&
      (packed
        ? block.offset === blockOffset
        : block.offset <= blockOffset && blockOffset + blockLength <= block.offset + block.bytes.length);
    if (!block || !holdsEntry) {
      const bytes = await readRange(
        path,
        blockOffset,
        packed ? blockLength : Math.max(blockLength, READ_AHEAD),
      );
      block = {
        path,
        offset: blockOffset,
        bytes: packed ? await inflate(bytes, { chunkSize: USUAL_MEMBER }) : bytes,
      };
      this.#latest = block.bytes.length <= MAX_CACHED ? block : undefined;
    }
    const start = blockOffset - block.offset + entryOffset;
    const raw = decodeEntry(block.bytes.subarray(start, start + entryLength), place);
    // A view of the kept block would let the caller change it.
    return raw.buffer === this.#latest?.bytes.buffer ? Buffer.from(raw) : raw;
  }

  forget(): void {
    this.#latest = undefined;
  }
}

/** Shorter than asked for only at the end of the file. */
async function readRange(path: string, offset: number, length: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const bytes = Buffer.allocUnsafeSlow(length);
    const { bytesRead } = await file.read(bytes, 0, length, offset);
    return bytes.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}
