// This file writes a storage as a compound file of its own (MS-CFB). A Word document that is embedded in a .msg is
// such a storage, and opens as a .doc once it is a file.
import { BadDataError } from '../bad-data.js';
import {
  ENTRY,
  ENTRY_TYPES,
  HEADER,
  MINI_SECTOR_SIZE,
  MINI_STREAM_CUTOFF,
  SIGNATURE,
  type Storage,
} from './compound-file.js';

const SECTOR_SIZE = 512;
const LINKS_PER_SECTOR = SECTOR_SIZE / 4;
const TABLES_IN_HEADER = 109;
const MARKS = { tableList: 0xfffffffc, table: 0xfffffffd, end: 0xfffffffe, none: 0xffffffff };
const BLACK = 1;
const MAX_DEPTH = 100;

class SectorWriter {
  readonly pieces: Buffer[] = [];
  readonly links: number[] = [];

  constructor(private readonly size: number) {}

  /** Adds the bytes as a chain, and returns its first sector. */
  add(bytes: Buffer): number {
    const count = Math.ceil(bytes.length / this.size);
    if (count === 0) return MARKS.end;
    const start = this.links.length;
    for (let next = 1; next <= count; next++) this.links.push(next < count ? start + next : MARKS.end);
    this.pieces.push(bytes, Buffer.alloc(count * this.size - bytes.length));
    return start;
  }
}

/** Returns the numbers as a list with room for `count`, whose free places are marked. */
function numberList(
  numbers: readonly number[],
  count = Math.ceil(numbers.length / LINKS_PER_SECTOR) * LINKS_PER_SECTOR,
): Buffer {
  const list = Buffer.alloc(count * 4, 0xff);
  for (const [at, number] of numbers.entries()) list.writeUInt32LE(number, at * 4);
  return list;
}

function newEntry(name: string, type: number): Buffer {
  const entry = Buffer.alloc(ENTRY.size);
  const length = entry.write(name.slice(0, 31), 'utf16le');
  entry.writeUInt16LE(length + 2, ENTRY.nameLength);
  entry.set([type, BLACK], ENTRY.type);
  return entry.fill(0xff, ENTRY.left, ENTRY.classId);
}

function setContent(entry: Buffer, writer: SectorWriter, bytes: Buffer): void {
  entry.writeUInt32LE(writer.add(bytes), ENTRY.start);
  entry.writeUInt32LE(bytes.length, ENTRY.length);
}

/** The format sorts names by their length first. */
function compareNames(one: string, other: string): number {
  return one.length - other.length || (one.toUpperCase() < other.toUpperCase() ? -1 : 1);
}

export function writeCompoundFile(root: Storage): Buffer {
  const sectors = new SectorWriter(SECTOR_SIZE);
  const miniSectors = new SectorWriter(MINI_SECTOR_SIZE);
  const rootEntry = newEntry('Root Entry', ENTRY_TYPES.root);
  const entries = [rootEntry];

  /** Adds the named entries of a storage as a balanced tree, and returns the number of its top. */
  const addTree = (storage: Storage, names: readonly string[], depth: number): number => {
    const middle = names.length >> 1;
    const name = names[middle];
    if (name === undefined) return MARKS.none;
    const inner = storage.storages.get(name)?.();
    const entry = newEntry(name, inner ? ENTRY_TYPES.storage : ENTRY_TYPES.stream);
    const number = entries.length;
    entries.push(entry);
    const bytes = storage.streams.get(name)?.() ?? Buffer.alloc(0);
    if (inner) addStorage(entry, inner, depth + 1);
    else setContent(entry, bytes.length < MINI_STREAM_CUTOFF ? miniSectors : sectors, bytes);
    entry.writeUInt32LE(addTree(storage, names.slice(0, middle), depth), ENTRY.left);
    entry.writeUInt32LE(addTree(storage, names.slice(middle + 1), depth), ENTRY.right);
    return number;
  };
  const addStorage = (entry: Buffer, storage: Storage, depth: number): void => {
    if (depth > MAX_DEPTH) throw new BadDataError('an embedded object is nested too deeply');
    const names = [...new Set([...storage.streams.keys(), ...storage.storages.keys()])].sort(compareNames);
    storage.classId.copy(entry, ENTRY.classId);
    entry.writeUInt32LE(addTree(storage, names, depth), ENTRY.child);
  };
  addStorage(rootEntry, root, 0);
  setContent(rootEntry, sectors, Buffer.concat(miniSectors.pieces));

  const header = Buffer.alloc(HEADER.size);
  // After the signature and an empty GUID come version 3.62, the byte order, and the sizes of both kinds of sector.
  header.write(`${SIGNATURE}${'00'.repeat(16)}3e000300feff09000600`, 'hex');
  const miniTable = numberList(miniSectors.links);
  header.writeUInt32LE(MINI_STREAM_CUTOFF, HEADER.miniTableStart - 4);
  header.writeUInt32LE(sectors.add(miniTable), HEADER.miniTableStart);
  header.writeUInt32LE(miniTable.length / SECTOR_SIZE, HEADER.miniTableStart + 4);
  header.writeUInt32LE(sectors.add(Buffer.concat(entries)), HEADER.directoryStart);
  const tables = writeSectorTable(header, sectors.links);
  return Buffer.concat([header, ...sectors.pieces, ...tables]);
}

/** Returns the sectors of the table, followed by those that list them, and enters both in the header. */
function writeSectorTable(header: Buffer, links: readonly number[]): Buffer[] {
  const tablesPerList = LINKS_PER_SECTOR - 1;
  const listCountFor = (tables: number): number =>
    Math.ceil(Math.max(0, tables - TABLES_IN_HEADER) / tablesPerList);
  // The table also has a place for each of its own sectors.
  let tableCount = 1;
  while (tableCount * LINKS_PER_SECTOR < links.length + tableCount + listCountFor(tableCount)) tableCount++;
  const listCount = listCountFor(tableCount);
  const tableSectors = Array.from({ length: tableCount }, (_, at) => links.length + at);
  const firstList = links.length + tableCount;
  const lists = Array.from({ length: listCount }, (_, at) => {
    const start = TABLES_IN_HEADER + at * tablesPerList;
    const list = numberList(tableSectors.slice(start, start + tablesPerList), LINKS_PER_SECTOR);
    list.writeUInt32LE(at + 1 < listCount ? firstList + at + 1 : MARKS.end, tablesPerList * 4);
    return list;
  });
  header.writeUInt32LE(tableCount, HEADER.tableSectorCount);
  header.writeUInt32LE(listCount > 0 ? firstList : MARKS.end, HEADER.moreTablesStart);
  header.writeUInt32LE(listCount, HEADER.moreTablesStart + 4);
  numberList(tableSectors.slice(0, TABLES_IN_HEADER), TABLES_IN_HEADER).copy(header, HEADER.tableSectors);
  const table = numberList([
    ...links,
    ...tableSectors.map(() => MARKS.table),
    ...lists.map(() => MARKS.tableList),
  ]);
  return [table, ...lists];
}
