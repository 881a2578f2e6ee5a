// Encodes the records of a zip file (APPNOTE 6.3, with ZIP64).
import { promisify } from 'node:util';
import { crc32, deflateRaw, deflateRawSync } from 'node:zlib';
import { KB } from '../../../base/units.js';
import type { FolderEntry } from './streaming-formatter.js';

const deflate = promisify(deflateRaw);
const SMALL_FILE_SIZE = 64 * KB;
const MAX_16 = 0xffff;
const MAX_32 = 0xffffffff;
const VERSION_ZIP64 = 45;
const VERSION_DEFLATE = 20;
const MADE_ON_UNIX = 0x300;
const UTF8_NAMES = 0x800;
const SIGNATURE = {
  localHeader: 0x04034b50,
  centralHeader: 0x02014b50,
  end: 0x06054b50,
  zip64End: 0x06064b50,
  zip64Locator: 0x07064b50,
};
const METHOD = { stored: 0, deflated: 8 };
const EXTRA_FIELD = { zip64: 1, unixTime: 0x5455 };
const UNIX_MODE = { file: 0o100644, folder: 0o40755 };
const HAS_MODIFICATION_TIME = 1;
const DOS_FIRST_YEAR = 1980;
const DOS_MAX_YEARS = 127;
/** Multiplying by this moves a number into the upper half of 32 bits. A shift could make it negative. */
const UPPER_HALF = 0x10000;

/** Encodes little-endian numbers, each given as its width in bytes and its value. */
function encodeNumbers(fields: Record<string, readonly [width: 1 | 2 | 4 | 8, value: number]>): Buffer {
  const numbers = Object.values(fields);
  const bytes = Buffer.alloc(numbers.reduce((sum, [width]) => sum + width, 0));
  let offset = 0;
  for (const [width, value] of numbers) {
    // Node writes at most 6 bytes of a number. The rest stay zero.
    bytes.writeUIntLE(value, offset, Math.min(width, 6));
    offset += width;
  }
  return bytes;
}

function dosTime(date: Date): number {
  const year = Math.min(Math.max(date.getUTCFullYear() - DOS_FIRST_YEAR, 0), DOS_MAX_YEARS);
  const day = (year << 9) | ((date.getUTCMonth() + 1) << 5) | date.getUTCDate();
  const time = (date.getUTCHours() << 11) | (date.getUTCMinutes() << 5) | (date.getUTCSeconds() >> 1);
  return day * UPPER_HALF + time;
}

function unixTimeField(date: Date): Buffer {
  const seconds = Math.min(Math.floor(date.getTime() / 1000), MAX_32);
  return encodeNumbers({
    id: [2, EXTRA_FIELD.unixTime],
    length: [2, 5],
    flags: [1, HAS_MODIFICATION_TIME],
    seconds: [4, seconds],
  });
}

function zip64OffsetField(offset: number): Buffer {
  return encodeNumbers({ id: [2, EXTRA_FIELD.zip64], length: [2, 8], offset: [8, offset] });
}

/** Returns an entry's local record, which has its content and lies at `offset`, and its record in the directory. */
export async function entryRecords(
  { path, bytes, modified }: FolderEntry,
  offset: number,
): Promise<{ local: Buffer; central: Buffer }> {
  const isFile = bytes !== undefined;
  const name = Buffer.from(isFile ? path : `${path}/`);
  const content = bytes ?? Buffer.alloc(0);
  let packed = content;
  if (isFile) {
    const isSmall = content.length < SMALL_FILE_SIZE;
    packed = isSmall ? deflateRawSync(content, { chunkSize: 4 * KB }) : await deflate(content);
  }
  const needsZip64 = offset >= MAX_32;
  const version = needsZip64 ? VERSION_ZIP64 : VERSION_DEFLATE;
  const localExtra = unixTimeField(modified);
  const centralExtra = needsZip64 ? Buffer.concat([localExtra, zip64OffsetField(offset)]) : localExtra;
  const sharedFields = encodeNumbers({
    versionNeeded: [2, version],
    flags: [2, UTF8_NAMES],
    method: [2, isFile ? METHOD.deflated : METHOD.stored],
    modified: [4, dosTime(modified)],
    checksum: [4, crc32(content)],
    packedSize: [4, packed.length],
    size: [4, content.length],
    nameLength: [2, name.length],
  });
  const local = Buffer.concat([
    encodeNumbers({ signature: [4, SIGNATURE.localHeader] }),
    sharedFields,
    encodeNumbers({ extraLength: [2, localExtra.length] }),
    name,
    localExtra,
    packed,
  ]);
  const mode = isFile ? UNIX_MODE.file : UNIX_MODE.folder;
  const central = Buffer.concat([
    encodeNumbers({ signature: [4, SIGNATURE.centralHeader], madeBy: [2, MADE_ON_UNIX | version] }),
    sharedFields,
    encodeNumbers({
      extraLength: [2, centralExtra.length],
      commentLength: [2, 0],
      diskNumber: [2, 0],
      internalAttributes: [2, 0],
      externalAttributes: [4, mode * UPPER_HALF],
      offset: [4, Math.min(offset, MAX_32)],
    }),
    name,
    centralExtra,
  ]);
  return { local, central };
}

/** Returns the records that end a zip whose directory has `count` entries and `size` bytes, and starts at `offset`. */
export function endRecords(count: number, size: number, offset: number): Buffer {
  const end = encodeNumbers({
    signature: [4, SIGNATURE.end],
    diskNumbers: [4, 0],
    entriesOnDisk: [2, Math.min(count, MAX_16)],
    entries: [2, Math.min(count, MAX_16)],
    directorySize: [4, Math.min(size, MAX_32)],
    directoryOffset: [4, Math.min(offset, MAX_32)],
    commentLength: [2, 0],
  });
  if (count < MAX_16 && offset + size < MAX_32) return end;
  const zip64End = encodeNumbers({
    signature: [4, SIGNATURE.zip64End],
    remainingLength: [8, 44],
    madeBy: [2, VERSION_ZIP64],
    versionNeeded: [2, VERSION_ZIP64],
    diskNumbers: [8, 0],
    entriesOnDisk: [8, count],
    entries: [8, count],
    directorySize: [8, size],
    directoryOffset: [8, offset],
  });
  const zip64Locator = encodeNumbers({
    signature: [4, SIGNATURE.zip64Locator],
    diskNumber: [4, 0],
    zip64EndOffset: [8, offset + size],
    disks: [4, 1],
  });
  return Buffer.concat([zip64End, zip64Locator, end]);
}
