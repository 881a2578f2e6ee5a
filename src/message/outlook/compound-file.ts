// This file reads a compound file (MS-CFB), which is a small file system of storages and streams. A .msg is one.
// Each sector and each directory entry may be used only once, so no damaged file can loop, or grow as it is read.
import { BadDataError } from '../bad-data.js';

export const SIGNATURE = 'd0cf11e0a1b11ae1';
export const HEADER = {
  size: 512,
  sectorShift: 30,
  tableSectorCount: 44,
  directoryStart: 48,
  miniTableStart: 60,
  moreTablesStart: 68,
  tableSectors: 76,
};
export const ENTRY = {
  size: 128,
  nameLength: 64,
  type: 66,
  left: 68,
  right: 72,
  child: 76,
  classId: 80,
  start: 116,
  length: 120,
};
export const ENTRY_TYPES = { storage: 1, stream: 2, root: 5 };
export const MINI_SECTOR_SIZE = 64;
/** A shorter stream lies in the mini stream, in mini sectors. */
export const MINI_STREAM_CUTOFF = 4096;
/** Numbers from this one on are no sectors or entries. They mark an end, or a free place. */
const FIRST_MARK = 0xfffffffa;

export interface Storage {
  /** This GUID names the program that the storage belongs to. */
  classId: Buffer;
  /** A stream is read when its function is first called. */
  streams: Map<string, () => Buffer>;
  /** The same holds for the entries of a storage. */
  storages: Map<string, () => Storage>;
}

export function startsLikeCompoundFile(start: Buffer): boolean {
  return start.toString('hex', 0, 8) === SIGNATURE;
}

function damaged(what: string): BadDataError {
  return new BadDataError(`it is damaged or cut short (${what})`);
}

function once<T>(read: () => T): () => T {
  let result: T | undefined;
  return () => (result ??= read());
}

/** Holds sectors of one size, and the table that links them into chains. */
class Sectors {
  readonly #isUsed: Uint8Array;
  table: Buffer = Buffer.alloc(0);

  constructor(
    private readonly bytes: Buffer,
    private readonly size: number,
  ) {
    this.#isUsed = new Uint8Array(Math.ceil(bytes.length / size));
  }

  take(sector: number): Buffer {
    if (sector >= this.#isUsed.length) throw damaged('a sector lies past the end');
    if (this.#isUsed[sector]) throw damaged('a sector is used twice');
    this.#isUsed[sector] = 1;
    return this.bytes.subarray(sector * this.size, (sector + 1) * this.size);
  }

  /** Returns `length` bytes of a chain, or all of it if no length is given. */
  readChain(start: number, length?: number): Buffer {
    const pieces: Buffer[] = [];
    let found = 0;
    for (let sector = start; sector < FIRST_MARK && found < (length ?? Infinity);) {
      const piece = this.take(sector);
      pieces.push(piece);
      found += piece.length;
      if (piece.length < this.size || (sector + 1) * 4 > this.table.length) break;
      sector = this.table.readUInt32LE(sector * 4);
    }
    if (found < (length ?? 0)) throw damaged('a stream ends early');
    return Buffer.concat(pieces, length ?? found);
  }
}

/** Returns the table of sectors. The header lists the first sectors of that table, and a chain of sectors lists the rest. */
function readSectorTable(file: Buffer, sectors: Sectors): Buffer {
  const count = file.readUInt32LE(HEADER.tableSectorCount);
  const pieces: Buffer[] = [];
  let list = file.subarray(HEADER.tableSectors, HEADER.size);
  let nextList = file.readUInt32LE(HEADER.moreTablesStart);
  for (;;) {
    for (let at = 0; at + 4 <= list.length && pieces.length < count; at += 4) {
      const sector = list.readUInt32LE(at);
      if (sector < FIRST_MARK) pieces.push(sectors.take(sector));
    }
    if (pieces.length >= count || nextList >= FIRST_MARK) return Buffer.concat(pieces);
    const listAndLink = sectors.take(nextList);
    if (listAndLink.length < HEADER.size) throw damaged('the table of sectors ends early');
    list = listAndLink.subarray(0, -4);
    nextList = listAndLink.readUInt32LE(list.length);
  }
}

/** Returns the root storage. This and each function in a storage may throw a `BadDataError`. */
export function openCompoundFile(file: Buffer): Storage {
  if (file.length < HEADER.size || !startsLikeCompoundFile(file)) throw damaged('it has no header');
  const sectorSize = 2 ** file.readUInt16LE(HEADER.sectorShift);
  if (sectorSize !== 512 && sectorSize !== 4096) throw damaged('its sectors have an unknown size');
  const sectors = new Sectors(file.subarray(sectorSize), sectorSize);
  sectors.table = readSectorTable(file, sectors);
  const entries = new Sectors(sectors.readChain(file.readUInt32LE(HEADER.directoryStart)), ENTRY.size);
  const takeEntry = (number: number): Buffer => {
    const entry = entries.take(number);
    if (entry.length < ENTRY.size) throw damaged('the directory ends early');
    return entry;
  };
  const root = takeEntry(0);
  const miniSectors = once(() => {
    const mini = new Sectors(sectors.readChain(root.readUInt32LE(ENTRY.start)), MINI_SECTOR_SIZE);
    mini.table = sectors.readChain(file.readUInt32LE(HEADER.miniTableStart));
    return mini;
  });

  const readStream = (entry: Buffer): Buffer => {
    const length = entry.readUInt32LE(ENTRY.length);
    if (length === 0) return Buffer.alloc(0);
    return (length < MINI_STREAM_CUTOFF ? miniSectors() : sectors).readChain(
      entry.readUInt32LE(ENTRY.start),
      length,
    );
  };
  const readStorage = (parent: Buffer): Storage => {
    const classId = parent.subarray(ENTRY.classId, ENTRY.classId + 16);
    const storage: Storage = { classId, streams: new Map(), storages: new Map() };
    // The entries of a storage form a binary tree. The list grows while it is walked.
    const numbers = [parent.readUInt32LE(ENTRY.child)];
    for (const number of numbers) {
      if (number >= FIRST_MARK) continue;
      const entry = takeEntry(number);
      numbers.push(entry.readUInt32LE(ENTRY.left), entry.readUInt32LE(ENTRY.right));
      const [name = ''] = entry
        .toString('utf16le', 0, Math.min(ENTRY.nameLength, entry.readUInt16LE(ENTRY.nameLength)))
        .split('\0', 1);
      if (entry[ENTRY.type] === ENTRY_TYPES.stream)
        storage.streams.set(
          name,
          once(() => readStream(entry)),
        );
      else if (entry[ENTRY.type] === ENTRY_TYPES.storage)
        storage.storages.set(
          name,
          once(() => readStorage(entry)),
        );
    }
    return storage;
  };
  return readStorage(root);
}
