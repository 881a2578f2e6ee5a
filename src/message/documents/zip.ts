// This file reads the entries of a zip attachment, one at a time and within limits.
import { isUtf8 } from 'node:buffer';
import type { Entry, ZipFile } from 'yauzl';
import { formatErrorForUser } from '../../base/errors.js';
import { MB, formatCount, formatSize } from '../../base/units.js';

const MAX_ENTRIES = 10_000;
const MAX_UNPACKED = 64 * MB;
/** An Office or OpenDocument file has one entry of each of these two kinds. */
const OFFICE_MAIN_PART = /^(word\/document|xl\/workbook|ppt\/presentation|content)\.xml$/;
const OFFICE_MANIFEST = /^(\[Content_Types\]|META-INF\/manifest)\.xml$/;
const TOO_LARGE = `the message's zip files unpack to more than ${formatSize(MAX_UNPACKED)}`;

export interface ZipEntry {
  name: string;
  /** These are the first bytes. They are missing if the entry cannot be unpacked. */
  start?: Buffer;
  /** This is missing if the entry was not wanted, or if there is a problem. */
  bytes?: Buffer;
  /** This says why the entry could not be read. */
  problem?: string;
}

/** Reads the zip files of one message. They share the limits, so that nesting them multiplies nothing. */
export class ZipReader {
  #entriesLeft = MAX_ENTRIES;
  #bytesLeft = MAX_UNPACKED;

  /** Yields the files in a zip. An entry is unpacked beyond its first bytes only if `isWanted` says so. */
  async *entries(bytes: Buffer, isWanted: (entry: ZipEntry) => boolean): AsyncGenerator<ZipEntry> {
    const zip = await openZip(bytes);
    const countPacked = packedSizeCounter(bytes);
    for await (const entry of zip.eachEntry()) {
      this.#entriesLeft--;
      if (this.#entriesLeft < 0)
        throw new Error(`the message's zip files hold more than ${formatCount(MAX_ENTRIES, 'file')}`);
      countPacked(entry);
      const name = await nameOf(entry);
      if (name.endsWith('/') && entry.uncompressedSize === 0) continue;
      yield await this.#read(zip, entry, name, isWanted);
    }
  }

  /** Counts unpacked bytes towards the limit, and throws if they do not fit. */
  reserve(size: number): void {
    if (size > this.#bytesLeft) throw new Error(TOO_LARGE);
    this.#bytesLeft -= size;
  }

  async #read(
    zip: ZipFile,
    entry: Entry,
    name: string,
    isWanted: (entry: ZipEntry) => boolean,
  ): Promise<ZipEntry> {
    if (entry.isEncrypted()) return { name, problem: 'it is encrypted' };
    const chunks: Buffer[] = [];
    try {
      for await (const chunk of (await zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
        if (chunks.length === 0) {
          if (!isWanted({ name, start: chunk })) return { name, start: chunk };
          // yauzl fails a stream that outgrows its declared size.
          this.reserve(entry.uncompressedSize);
        }
        chunks.push(chunk);
      }
    } catch (error) {
      return { name, problem: formatErrorForUser(error) };
    }
    const bytes = Buffer.concat(chunks);
    return { name, start: chunks[0] ?? bytes, bytes };
  }
}

/**
 * Returns a function that is given each entry before it is read, and throws once they are larger than their zip.
 * Thousands of entries may point at the same data. If that unpacks to little, only this check bounds the work.
 */
export function packedSizeCounter(zip: Buffer): (entry: Entry) => void {
  let packed = 0;
  return ({ compressedSize }) => {
    packed += compressedSize;
    if (packed > zip.length) throw new Error('it is damaged, as its parts are larger than the whole file');
  };
}

/** Returns true if a zip is an Office or OpenDocument file, whatever it is called. */
export async function isOfficeZip(bytes: Buffer): Promise<boolean> {
  let entriesLeft = MAX_ENTRIES;
  let hasMainPart = false;
  let hasManifest = false;
  for await (const entry of (await openZip(bytes)).eachEntry()) {
    const name = entry.fileNameRaw.toString('latin1');
    hasMainPart ||= OFFICE_MAIN_PART.test(name);
    hasManifest ||= OFFICE_MANIFEST.test(name);
    entriesLeft--;
    if (entriesLeft === 0) break;
  }
  return hasMainPart && hasManifest;
}

async function openZip(bytes: Buffer): Promise<ZipFile> {
  const { fromBufferPromise } = await import('yauzl');
  // If yauzl decodes the names, it refuses a whole zip for one name such as `../a`. No name is used as a path here.
  return fromBufferPromise(bytes, { decodeStrings: false });
}

/** Many programs write UTF-8 without the flag that says so. Other names are in code page 437, or in an extra field. */
async function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry): Promise<string> {
  if (isUtf8(fileNameRaw) && fileNameRaw.some((byte) => byte > 0x7f)) return fileNameRaw.toString();
  const { getFileNameLowLevel } = await import('yauzl');
  return getFileNameLowLevel(generalPurposeBitFlag, fileNameRaw, extraFields, false);
}
