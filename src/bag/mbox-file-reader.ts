// Reads single messages out of a bag's mbox, plain or gzipped.
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { KB, MB } from '../base/units.js';
import { decodeEntry, type EntryShape } from '../message/mbox-entry.js';
import type { BagFiles } from './bag-files.js';

const inflate = promisify(gunzip);
const READ_AHEAD = { local: 256 * KB, remote: 2 * MB };
/** A member of up to this size is unpacked in one piece, which needs one trip to the thread pool and no copy. */
const USUAL_MEMBER_SIZE = 400 * KB;
const MAX_CACHED_SIZE = 2 * MB;

/**
 * Says where an entry lies in the file. A block is a range of the file: a gzip member, or in a plain mbox the entry
 * itself.
 */
export interface EntryPlace extends EntryShape {
  blockOffset: number;
  blockLength: number;
  /** This offset counts within the unpacked block. */
  entryOffset: number;
  entryLength: number;
}

interface CachedBytes {
  file: string;
  offset: number;
  bytes: Buffer;
}

/** Neighbouring messages tend to be read together, so this caches the latest range and the latest unpacked member. */
export class MboxFileReader {
  #range: CachedBytes | undefined;
  #member: CachedBytes | undefined;

  /** Returns the exact bytes of a message. `name` is the file name of the mbox, without `data/`. */
  async read(files: BagFiles, name: string, place: EntryPlace): Promise<Buffer> {
    const { blockOffset: offset, entryOffset, entryLength } = place;
    const file = `${files.location}/${name}`;
    let block = this.#cachedMember(file, offset);
    if (!block) {
      block = await this.#readBlock(files, name, place);
      if (name.endsWith('.gz')) {
        block = await inflate(block, { chunkSize: USUAL_MEMBER_SIZE });
        this.#member = block.length <= MAX_CACHED_SIZE ? { file, offset, bytes: block } : undefined;
      }
    }
    const raw = decodeEntry(block.subarray(entryOffset, entryOffset + entryLength), place);
    // A view of a cached block would let the caller change the cache, so it is copied.
    const isViewOfCache = raw.buffer === block.buffer && block.length <= MAX_CACHED_SIZE;
    return isViewOfCache ? Buffer.from(raw) : raw;
  }

  /** Empties the cache. */
  clearCache(): void {
    this.#range = undefined;
    this.#member = undefined;
  }

  #cachedMember(file: string, offset: number): Buffer | undefined {
    const member = this.#member;
    return member?.file === file && member.offset === offset ? member.bytes : undefined;
  }

  async #readBlock(files: BagFiles, name: string, { blockOffset, blockLength }: EntryPlace): Promise<Buffer> {
    const file = `${files.location}/${name}`;
    const cached = this.#range;
    let continuesLastRead = false;
    if (cached?.file === file && blockOffset >= cached.offset) {
      const start = blockOffset - cached.offset;
      if (start + blockLength <= cached.bytes.length)
        return cached.bytes.subarray(start, start + blockLength);
      continuesLastRead = start <= cached.bytes.length;
    }
    const length = Math.max(blockLength, readAheadSize(files, continuesLastRead));
    const bytes = await files.range(`data/${name}`, blockOffset, length);
    this.#range = bytes.length <= MAX_CACHED_SIZE ? { file, offset: blockOffset, bytes } : undefined;
    return bytes.subarray(0, blockLength);
  }
}

function readAheadSize(files: BagFiles, continuesLastRead: boolean): number {
  if (!files.isRemote()) return READ_AHEAD.local;
  // A bucket is asked for no more than the block, unless the reader is going through the bag in order.
  return continuesLastRead ? READ_AHEAD.remote : 0;
}
