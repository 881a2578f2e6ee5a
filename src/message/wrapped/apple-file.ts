// This file reads AppleSingle and AppleDouble (RFC 1740). Both keep what a Mac knows of a file beside its data.
// AppleSingle has the data too, which is called the data fork. AppleDouble leaves that to the next MIME part.
import { isUtf8 } from 'node:buffer';
import { decodeAs } from '../charset-names.js';

const MAGIC = { single: 0x00051600, double: 0x00051607 };
const ENTRY = { dataFork: 1, realName: 3 };
const ENTRY_COUNT_AT = 24;
const HEADER_SIZE = 26;
/** An entry is described by its id, its offset and its length, with four bytes for each. */
const DESCRIPTOR_SIZE = 12;
const MAX_NAME_BYTES = 1024;

export interface AppleFile {
  name: string;
  data: Buffer | undefined;
  /** This is false if the file ends before its data fork does. */
  complete: boolean;
}

export function startsLikeAppleFile(start: Buffer): boolean {
  return start.length >= 4 && Object.values(MAGIC).includes(start.readUInt32BE());
}

export function startsLikeAppleDouble(start: Buffer): boolean {
  return start.length >= 4 && start.readUInt32BE() === MAGIC.double;
}

export function readAppleFile(bytes: Buffer): AppleFile {
  const file: AppleFile = { name: '', data: undefined, complete: true };
  if (bytes.length < HEADER_SIZE) return file;
  const descriptorsEnd = HEADER_SIZE + bytes.readUInt16BE(ENTRY_COUNT_AT) * DESCRIPTOR_SIZE;
  let name: Buffer = Buffer.alloc(0);
  for (let at = HEADER_SIZE; at < descriptorsEnd; at += DESCRIPTOR_SIZE) {
    if (at + DESCRIPTOR_SIZE > bytes.length) break;
    const id = bytes.readUInt32BE(at);
    const start = bytes.readUInt32BE(at + 4);
    const end = start + bytes.readUInt32BE(at + 8);
    if (id === ENTRY.realName) name = bytes.subarray(start, Math.min(end, start + MAX_NAME_BYTES));
    if (id === ENTRY.dataFork && end > start) {
      file.data = bytes.subarray(start, end);
      file.complete = end <= bytes.length;
    }
  }
  file.name = decodeAs(name, isUtf8(name) ? 'utf-8' : 'macintosh');
  return file;
}
