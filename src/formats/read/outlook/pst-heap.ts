// This file reads the middle layer of a PST (MS-PST §2.3). A node's data is a heap of small allocations, which hold
// either the properties of one object or a table with a row for each of many.
import { TYPE, type Value, type ValueSource } from '../../../message/documents/mapi-values.js';
import {
  RECORD_COST,
  damaged,
  numberAt,
  records,
  slice,
  type PstDatabase,
  type PstNode,
} from './pst-database.js';

const SIGNATURES = { heap: 0xec, tree: 0xb5, properties: 0xbc, table: 0x7c };
/** The lowest five bits of an id give the kind of node. They are zero in the id of an allocation. */
export const NODE_KIND_MASK = 0x1f;
/** A value of one of these types stands in its record. A table does the same with the eight-byte types. */
const SHORT_TYPES = [0x02, 0x03, 0x04, 0x0a, 0x0b];
const EIGHT_BYTE_TYPES = [0x05, 0x06, 0x07, 0x14, 0x40];
const TABLE = {
  columnCount: 1,
  presenceAt: 6,
  rowSize: 8,
  rowIndex: 10,
  rows: 14,
  columns: 22,
  columnSize: 8,
};
const MAX_TREE_LEVEL = 4;

export interface Row extends ValueSource {
  id: number;
}

export class Heap {
  readonly #blocks: Buffer[];
  readonly #header: Buffer;
  #subnodes: Map<number, PstNode> | undefined;

  constructor(
    private readonly database: PstDatabase,
    private readonly node: PstNode,
  ) {
    this.#blocks = database.readData(node);
    this.#header = slice(this.#blocks[0] ?? Buffer.alloc(0), 0, 8);
    if (this.#header[2] !== SIGNATURES.heap) throw damaged('a node has no heap');
  }

  findSubnode(id: number): PstNode | undefined {
    this.#subnodes ??= this.database.readSubnodes(this.node);
    return this.#subnodes.get(id);
  }

  subnode(id: number): PstNode {
    const node = this.findSubnode(id);
    if (!node) throw damaged('a subnode is missing');
    return node;
  }

  /** Returns the properties in the heap. A value is read only when it is asked for. */
  properties(): ValueSource {
    const found = this.#treeRecords(this.#rootId(SIGNATURES.properties));
    const byId = new Map(found.map((record) => [numberAt(record, 0, 2), record]));
    return {
      get: (id) => {
        const record = byId.get(id);
        return record && this.#valueIn(slice(record, 4, 4), numberAt(record, 2, 2), false);
      },
    };
  }

  /** Returns the rows of the table in the heap, in their order. */
  rows(): Row[] {
    const header = this.#allocation(this.#rootId(SIGNATURES.table));
    const descriptions = records(
      header.subarray(TABLE.columns),
      TABLE.columnSize,
      numberAt(header, TABLE.columnCount, 1),
    );
    const columns = new Map(descriptions.map((column) => [column.readUInt16LE(2), column]));
    const presenceAt = numberAt(header, TABLE.presenceAt, 2);
    const rowSize = numberAt(header, TABLE.rowSize, 2);
    const index = this.#treeRecords(numberAt(header, TABLE.rowIndex, 4));
    if (index.length === 0) return [];
    // No row spans two blocks.
    const rows = this.#piecesOf(numberAt(header, TABLE.rows, 4)).flatMap((block) =>
      this.#records(block, rowSize),
    );
    const positions = index.map((record) => numberAt(record, 4, record.length < 8 ? 2 : 4));
    return positions
      .sort((one, other) => one - other)
      .map((position) => {
        const row = rows[position];
        if (!row) throw damaged('a row of a table is missing');
        const get = (id: number): Value | undefined => {
          const column = columns.get(id);
          if (!column) return undefined;
          const bit = column.readUInt8(7);
          if (!(numberAt(row, presenceAt + (bit >> 3), 1) & (0x80 >> (bit & 7)))) return undefined;
          return this.#valueIn(
            slice(row, column.readUInt16LE(4), column.readUInt8(6)),
            column.readUInt16LE(0),
            true,
          );
        };
        return { id: numberAt(row, 0, 4), get };
      });
  }

  #valueIn(cell: Buffer, type: number, isInTable: boolean): Value {
    if (SHORT_TYPES.includes(type) || (isInTable && EIGHT_BYTE_TYPES.includes(type)))
      return { type, bytes: cell };
    return { type, bytes: Buffer.concat(this.#piecesOf(numberAt(cell, 0, 4))) };
  }

  #rootId(signature: number): number {
    if (this.#header[3] !== signature) throw damaged('a node has another content than it should');
    return this.#header.readUInt32LE(4);
  }

  /** The id is that of an allocation, or of a subnode if the data is too large for one. */
  #piecesOf(id: number): Buffer[] {
    if (id === 0) return [];
    return id & NODE_KIND_MASK ? this.database.readData(this.subnode(id)) : [this.#allocation(id)];
  }

  #allocation(id: number): Buffer {
    const { heapBlockShift } = this.database.layout;
    const block = this.#blocks[id >>> heapBlockShift];
    const number = (id & ((1 << heapBlockShift) - 1)) >>> 5;
    if (!block) throw damaged('a block of a heap is missing');
    // The block's map has a count, two more bytes, and then the offset of each allocation and of the end.
    const mapAt = numberAt(block, 0, 2);
    if (number < 1 || number > numberAt(block, mapAt, 2)) throw damaged('a value is missing');
    const start = numberAt(block, mapAt + 2 + 2 * number, 2);
    const bytes = slice(block, start, numberAt(block, mapAt + 4 + 2 * number, 2) - start);
    this.database.charge(bytes.length);
    return bytes;
  }

  #records(bytes: Buffer, size: number): Buffer[] {
    const found = records(bytes, size);
    this.database.charge(found.length * RECORD_COST);
    return found;
  }

  /** Returns the records of a B-tree in the heap, each with its key before its data. */
  #treeRecords(headerId: number): Buffer[] {
    if (headerId === 0) return [];
    const header = slice(this.#allocation(headerId), 0, 8);
    const [signature, keySize = 0, dataSize = 0, topLevel = 0] = header;
    if (signature !== SIGNATURES.tree || topLevel > MAX_TREE_LEVEL)
      throw damaged('a tree in a heap is wrong');
    const recordsUnder = (id: number, level: number): Buffer[] => {
      if (id === 0) return [];
      if (level === 0) return this.#records(this.#allocation(id), keySize + dataSize);
      const branches = this.#records(this.#allocation(id), keySize + 4);
      return branches.flatMap((branch) => recordsUnder(numberAt(branch, keySize, 4), level - 1));
    };
    return recordsUnder(header.readUInt32LE(4), topLevel);
  }
}

/** Splits a value that is a list of strings: a count, the offset of each string, and then the strings. */
export function splitList({ type, bytes }: Value): Value[] {
  if (bytes.length === 0) return [];
  if (!(type & TYPE.multiple)) return [{ type, bytes }];
  const count = numberAt(bytes, 0, 4);
  const offsets = records(slice(bytes, 4, 4 * count), 4).map((offset) => offset.readUInt32LE());
  return offsets.map((start, at) => ({
    type: type & ~TYPE.multiple,
    bytes: slice(bytes, start, (offsets[at + 1] ?? bytes.length) - start),
  }));
}
