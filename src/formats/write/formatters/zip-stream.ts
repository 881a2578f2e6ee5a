// Writes a zip (APPNOTE 6.3, with ZIP64) in constant memory. The libraries keep an object for every entry, and
// yazl searches them all for each one that it adds; here the directory waits in a temporary file.
import { createReadStream } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { crc32, deflateRaw, deflateRawSync } from 'node:zlib';
import { makeScratchFolder, removeScratch } from '../../../base/scratch.js';
import { KB } from '../../../base/units.js';
import type { FolderEntry } from './streaming-formatter.js';

const deflate = promisify(deflateRaw);
const DIRECTORY_IN_MEMORY = 256 * KB;
const SMALL_FILE = 64 * KB;
const [MAX_16, MAX_32] = [0xffff, 0xffffffff];
const [VERSION_ZIP64, VERSION_DEFLATE, MADE_ON_UNIX, UTF8_NAMES] = [45, 20, 0x300, 0x800];

/** Little-endian numbers, each given as its width in bytes and its value. */
function pack(...fields: (readonly [2 | 4 | 8, number])[]): Buffer {
  const bytes = Buffer.alloc(fields.reduce((sum, [width]) => sum + width, 0));
  let at = 0;
  for (const [width, value] of fields) {
    bytes.writeUIntLE(value, at, Math.min(width, 6));
    at += width;
  }
  return bytes;
}

function dosTime(date: Date): number {
  const year = Math.min(Math.max(date.getUTCFullYear() - 1980, 0), 127);
  const day = (year << 9) | ((date.getUTCMonth() + 1) << 5) | date.getUTCDate();
  return (
    day * 0x10000 + ((date.getUTCHours() << 11) | (date.getUTCMinutes() << 5) | (date.getUTCSeconds() >> 1))
  );
}

async function toRecords(
  { path, bytes, modified }: FolderEntry,
  offset: number,
): Promise<{ local: Buffer; central: Buffer }> {
  const name = Buffer.from(bytes ? path : `${path}/`);
  const content = bytes ?? Buffer.alloc(0);
  const packed = !bytes
    ? content
    : content.length < SMALL_FILE
      ? deflateRawSync(content, { chunkSize: 4 * KB })
      : await deflate(content);
  const far = offset >= MAX_32;
  const version = far ? VERSION_ZIP64 : VERSION_DEFLATE;
  const seconds = Math.min(Math.floor(modified.getTime() / 1000), MAX_32);
  const unixTime = Buffer.concat([pack([2, 0x5455], [2, 5]), Buffer.of(1), pack([4, seconds])]);
  const extra = far ? Buffer.concat([unixTime, pack([2, 1], [2, 8], [8, offset])]) : unixTime;
  const shared = pack(
    [2, version],
    [2, UTF8_NAMES],
    [2, bytes ? 8 : 0],
    [4, dosTime(modified)],
    [4, crc32(content)],
    [4, packed.length],
    [4, content.length],
    [2, name.length],
  );
  const mode = (bytes ? 0o100644 : 0o40755) * 0x10000;
  const placement = pack([2, extra.length], [2, 0], [2, 0], [2, 0], [4, mode], [4, Math.min(offset, MAX_32)]);
  return {
    local: Buffer.concat([pack([4, 0x04034b50]), shared, pack([2, unixTime.length]), name, unixTime, packed]),
    central: Buffer.concat([
      pack([4, 0x02014b50], [2, MADE_ON_UNIX | version]),
      shared,
      placement,
      name,
      extra,
    ]),
  };
}

function endRecords(count: number, size: number, offset: number): Buffer {
  const entries = [2, Math.min(count, MAX_16)] as const;
  const end = pack(
    [4, 0x06054b50],
    [4, 0],
    entries,
    entries,
    [4, Math.min(size, MAX_32)],
    [4, Math.min(offset, MAX_32)],
    [2, 0],
  );
  if (count < MAX_16 && offset + size < MAX_32) return end;
  return Buffer.concat([
    pack(
      [4, 0x06064b50],
      [8, 44],
      [2, VERSION_ZIP64],
      [2, VERSION_ZIP64],
      [8, 0],
      [8, count],
      [8, count],
      [8, size],
      [8, offset],
    ),
    pack([4, 0x07064b50], [4, 0], [8, offset + size], [4, 1]),
    end,
  ]);
}

export async function* zipStream(entries: AsyncIterable<FolderEntry>): AsyncGenerator<Uint8Array> {
  const directory = Buffer.allocUnsafe(DIRECTORY_IN_MEMORY);
  let spool: string | undefined;
  let [count, offset, held, spooled] = [0, 0, 0, 0];
  try {
    for await (const entry of entries) {
      const { local, central } = await toRecords(entry, offset);
      yield local;
      offset += local.length;
      count++;
      if (held + central.length > directory.length) {
        spool ??= makeScratchFolder(join(tmpdir(), 'mailcask-zip-'));
        await appendFile(join(spool, 'directory'), directory.subarray(0, held));
        [spooled, held] = [spooled + held, 0];
      }
      held += central.copy(directory, held);
    }
    if (spool) yield* createReadStream(join(spool, 'directory')) as AsyncIterable<Buffer>;
    yield Buffer.concat([directory.subarray(0, held), endRecords(count, spooled + held, offset)]);
  } finally {
    if (spool) await removeScratch(spool);
  }
}
