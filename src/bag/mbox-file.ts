// Reads single messages out of a bag's mbox, plain or gzipped.
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { KB, MB } from '../base/units.js';
import { decodeEntry, type EntryShape } from '../message/mbox-entry.js';
import type { BagFiles } from './bag-files.js';

const inflate = promisify(gunzip);
const READ_AHEAD = { local: 256 * KB, remote: 2 * MB };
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

interface Kept {
  file: string;
  offset: number;
  bytes: Buffer;
}

/** Neighbours tend to be read together, so the latest range and the latest unpacked member are kept. */
export class MboxFileReader {
  #range: Kept | undefined;
  #member: Kept | undefined;

  /** `name` is that of the mbox, without `data/`. */
  async read(files: BagFiles, name: string, place: EntryPlace): Promise<Buffer> {
    const { blockOffset: offset, entryOffset, entryLength } = place;
    const file = `${files.location}/${name}`;
    let block =
      this.#member?.file === file && this.#member.offset === offset ? this.#member.bytes : undefined;
    if (!block) {
      block = await this.#block(files, name, place);
      if (name.endsWith('.gz')) {
        block = await inflate(block, { chunkSize: USUAL_MEMBER });
        this.#member = block.length <= MAX_CACHED ? { file, offset, bytes: block } : undefined;
      }
    }
    const raw = decodeEntry(block.subarray(entryOffset, entryOffset + entryLength), place);
    // A view of a kept block would let the caller change it.
    return raw.buffer === block.buffer && block.length <= MAX_CACHED ? Buffer.from(raw) : raw;
  }

  forget(): void {
    this.#range = this.#member = undefined;
  }

  async #block(files: BagFiles, name: string, { blockOffset, blockLength }: EntryPlace): Promise<Buffer> {
    const file = `${files.location}/${name}`;
    const kept = this.#range?.file === file ? this.#range : undefined;
    const start = blockOffset - (kept?.offset ?? Infinity);
    if (kept && start >= 0 && start + blockLength <= kept.bytes.length)
      return kept.bytes.subarray(start, start + blockLength);
    // A bucket is asked for no more than the message, unless the reader is going through the bag.
    const goesOn = kept !== undefined && start >= 0 && start <= kept.bytes.length;
    const ahead = files.isRemote() ? Number(goesOn) * READ_AHEAD.remote : READ_AHEAD.local;
    const bytes = await files.range(`data/${name}`, blockOffset, Math.max(blockLength, ahead));
    this.#range = bytes.length <= MAX_CACHED ? { file, offset: blockOffset, bytes } : undefined;
    return bytes.subarray(0, blockLength);
  }
}
