// This file reads the lowest layer of a PST or an OST (MS-PST §2.2): nodes, whose data lies in blocks. One B-tree lists
// the nodes and another the blocks. Both are read from the disk page by page, so memory does not grow with the file.
//
// The package @hiraokahypertools/pst-extractor is not used. It loads both trees into memory, gives up on the whole file
// for one damaged page, checks no checksum, and refuses the cyclic encoding.
import { crc32, inflateSync } from 'node:zlib';
import { formatSize } from '../../../base/units.js';
import { LARGEST_MESSAGE } from '../../../config/listener-settings.js';
import { BadDataError } from '../../../message/bad-data.js';
import { TOO_LARGE } from '../items.js';
import { DECODERS, type Decoder } from './pst-encodings.js';
import { LAYOUTS, type Layout } from './pst-layouts.js';

const HEADER_SIZE = 514;
const VERSION_AT = 10;
const PAGE_TYPES = { blockTree: 0x80, nodeTree: 0x81 };
const BLOCK_TYPES = { dataTree: 1, subnodes: 2 };
const MAX_CACHED_PAGES = 2048;
const MAX_TREE_LEVEL = 8;
const MAX_BLOCK_SIZE = 0x10000;
/** An item may have its body in three forms, and a value may be read twice. */
const MAX_BYTES_PER_ITEM = 2 * LARGEST_MESSAGE;
/** A block counts as at least this large, so that tiny blocks cannot keep the reader busy. */
const MIN_BLOCK_COST = 2048;
/** A record counts as this many bytes, which is about what it takes in memory. */
export const RECORD_COST = 200;

/** Gives the bytes of a file. `read` returns fewer than `length` at the end of the file. */
export interface RandomAccess {
  size: number;
  read(position: number, length: number): Buffer;
}

export interface PstNode {
  id: number;
  dataBlock: number;
  /** This block lists the nodes that belong to this one alone, such as a message's attachments. */
  subnodeBlock: number;
}

export interface TopNode extends PstNode {
  parent: number;
}

/** Stands for the nodes that a page would have listed, if it could be read. */
export interface LostPage {
  position: number;
  error: BadDataError;
}

interface Reference {
  id: number;
  position: number;
}

interface Page {
  level: number;
  entries: Buffer[];
}

export function damaged(what: string): BadDataError {
  return new BadDataError(`it is damaged (${what})`);
}

/** Returns a part of some bytes, and throws if they end before it does. */
export function slice(bytes: Buffer, start: number, length: number): Buffer {
  if (length < 0 || start + length > bytes.length) throw damaged('a record ends early');
  return bytes.subarray(start, start + length);
}

export function numberAt(bytes: Buffer, start: number, size: 1 | 2 | 4 | 8): number {
  if (start + size > bytes.length) throw damaged('a record ends early');
  return size === 8
    ? bytes.readUInt32LE(start) + bytes.readUInt32LE(start + 4) * 2 ** 32
    : bytes.readUIntLE(start, size);
}

/** Returns records of one size. Without a `count`, it returns as many as fit. */
export function records(bytes: Buffer, size: number, count = Math.floor(bytes.length / size)): Buffer[] {
  if (size === 0) throw damaged('a record has no size');
  return Array.from({ length: count }, (_, at) => slice(bytes, at * size, size));
}

/** The format uses CRC-32 without the inversions at its start and its end. */
const checksumOf = (bytes: Buffer): number => (bytes.length > 0 ? ~crc32(bytes, 0xffffffff) >>> 0 : 0);

/** An internal block lists other blocks, and is never encoded. */
const isInternal = (blockId: number): boolean => (blockId & 2) !== 0;

/** Readers must ignore the lowest bit of a block's id. */
const withoutReservedBit = (blockId: number): number => blockId - (blockId % 2);

/** Its methods throw a `BadDataError` for what is damaged. */
export class PstDatabase {
  readonly layout: Layout;
  /** The file should have at least this size. */
  readonly declaredSize: number;
  readonly #decode: Decoder;
  readonly #nodeTree: Reference;
  readonly #blockTree: Reference;
  readonly #pages = new Map<string, Page>();
  #bytesLeft = MAX_BYTES_PER_ITEM;

  constructor(private readonly file: RandomAccess) {
    if (file.size < HEADER_SIZE) throw new BadDataError('it is an Outlook data file that is cut short');
    const header = this.#read(0, HEADER_SIZE);
    const version = header.readUInt16LE(VERSION_AT);
    const layout = LAYOUTS[version];
    if (!layout) throw new BadDataError(`it is an Outlook data file of an unknown version (${version})`);
    const decode = DECODERS[header.readUInt8(layout.header.encoding)];
    if (!decode) throw new BadDataError('it is an Outlook data file that Windows has encrypted');
    this.layout = layout;
    this.#decode = decode;
    this.declaredSize = this.#idAt(header, layout.header.fileSize);
    this.#nodeTree = this.#referenceAt(header, layout.header.nodeTree);
    this.#blockTree = this.#referenceAt(header, layout.header.blockTree);
  }

  /** Starts a new count of the bytes that are read. Blocks that refer to each other in a circle run into its limit. */
  startItem(): void {
    this.#bytesLeft = MAX_BYTES_PER_ITEM;
  }

  /** Counts bytes towards the limit of the current item. */
  charge(size: number): void {
    this.#bytesLeft -= size;
    if (this.#bytesLeft < 0) throw new BadDataError(TOO_LARGE);
  }

  /** Yields every node in the order of their ids. */
  *nodes(): Generator<TopNode | LostPage> {
    yield* this.#nodesUnder(this.#nodeTree, undefined, 0, Infinity);
  }

  /** The ids under a page must ascend from `low` to below `high`, so no damaged tree can lead to a node twice. */
  *#nodesUnder(
    reference: Reference,
    level: number | undefined,
    low: number,
    high: number,
  ): Generator<TopNode | LostPage> {
    let page;
    let ids;
    try {
      page = this.#page(reference, PAGE_TYPES.nodeTree, level);
      ids = page.entries.map((entry) => numberAt(entry, 0, 4));
      const isInOrder = ids.every((id, at, all) => id >= low && id < (all[at + 1] ?? high));
      if (!isInOrder) throw damaged('a page is out of order');
    } catch (error) {
      if (!(error instanceof BadDataError)) throw error;
      yield { position: reference.position, error };
      return;
    }
    for (const [at, entry] of page.entries.entries()) {
      if (page.level === 0) yield this.#toTopNode(entry);
      else
        yield* this.#nodesUnder(
          this.#childOf(entry),
          page.level - 1,
          at === 0 ? low : (ids[at] ?? low),
          ids[at + 1] ?? high,
        );
    }
  }

  findNode(id: number): TopNode | undefined {
    const entry = this.#find(this.#nodeTree, PAGE_TYPES.nodeTree, id, (found) => numberAt(found, 0, 4));
    return entry && this.#toTopNode(entry);
  }

  /** Returns the blocks of a node's data, in order. */
  readData({ dataBlock }: PstNode): Buffer[] {
    return dataBlock === 0 ? [] : this.#readDataTree(dataBlock, 3);
  }

  #readDataTree(blockId: number, parentLevel: number): Buffer[] {
    const block = this.#readBlock(blockId);
    if (!isInternal(blockId)) return [block];
    const level = numberAt(block, 1, 1);
    if (block[0] !== BLOCK_TYPES.dataTree || level >= parentLevel) throw damaged('a list of blocks is wrong');
    if (numberAt(block, 4, 4) > LARGEST_MESSAGE) throw new BadDataError(TOO_LARGE);
    const entries = records(block.subarray(8), this.layout.idSize, numberAt(block, 2, 2));
    return entries.flatMap((entry) => this.#readDataTree(this.#idAt(entry, 0), level));
  }

  readSubnodes({ subnodeBlock }: PstNode): Map<number, PstNode> {
    const nodes = subnodeBlock === 0 ? [] : this.#readSubnodeTree(subnodeBlock, 2);
    return new Map(nodes.map((node) => [node.id, node]));
  }

  #readSubnodeTree(blockId: number, parentLevel: number): PstNode[] {
    const { idSize } = this.layout;
    const block = this.#readBlock(blockId);
    const level = numberAt(block, 1, 1);
    if (block[0] !== BLOCK_TYPES.subnodes || level >= parentLevel)
      throw damaged('a list of subnodes is wrong');
    const entries = records(block.subarray(idSize), (level === 0 ? 3 : 2) * idSize, numberAt(block, 2, 2));
    this.charge(entries.length * RECORD_COST);
    if (level === 0) return entries.map((entry) => this.#toNode(entry));
    return entries.flatMap((entry) => this.#readSubnodeTree(this.#idAt(entry, idSize), level));
  }

  #readBlock(blockId: number): Buffer {
    const {
      idSize,
      block: { alignment, trailerSize, checksum, mayBeDeflated },
    } = this.layout;
    const id = withoutReservedBit(blockId);
    const entry = this.#find(this.#blockTree, PAGE_TYPES.blockTree, id, (found) =>
      withoutReservedBit(this.#idAt(found, 0)),
    );
    if (!entry) throw damaged('a block is missing');
    const storedSize = numberAt(entry, 2 * idSize, 2);
    const size = mayBeDeflated ? numberAt(entry, 2 * idSize + 2, 2) : storedSize;
    this.charge(Math.max(size, storedSize, MIN_BLOCK_COST));
    const block = this.#read(
      this.#idAt(entry, idSize),
      Math.ceil((storedSize + trailerSize) / alignment) * alignment,
    );
    const stored = block.subarray(0, storedSize);
    const expected = block.readUInt32LE(block.length - trailerSize + checksum);
    const isTrailerThere = block.readUInt16LE(block.length - trailerSize) === storedSize;
    if (!isTrailerThere || !matchesChecksum(stored, expected))
      throw damaged('a block does not match its checksum');
    const data = size > 0 && size !== storedSize ? inflate(stored) : stored;
    if (!isInternal(id)) this.#decode(data, id % 2 ** 32);
    return data;
  }

  #find(root: Reference, type: number, key: number, keyOf: (entry: Buffer) => number): Buffer | undefined {
    let page = this.#page(root, type, undefined);
    for (;;) {
      const entry = page.entries.findLast((candidate) => keyOf(candidate) <= key);
      if (!entry || page.level === 0) return entry && keyOf(entry) === key ? entry : undefined;
      page = this.#page(this.#childOf(entry), type, page.level - 1);
    }
  }

  /** Returns a page of a tree. Its level must be one below its parent's, which rules out a circle. */
  #page(reference: Reference, type: number, level: number | undefined): Page {
    const key = `${type} ${reference.id} ${reference.position}`;
    const page = this.#pages.get(key) ?? this.#readPage(reference, type);
    // A map keeps the order of insertion, so its first key is that of the page that was used longest ago.
    this.#pages.delete(key);
    this.#pages.set(key, page);
    if (this.#pages.size > MAX_CACHED_PAGES) this.#pages.delete(this.#pages.keys().next().value ?? '');
    if (page.level > MAX_TREE_LEVEL || page.level !== (level ?? page.level))
      throw damaged('a page is at a wrong level');
    return page;
  }

  #readPage({ id, position }: Reference, type: number): Page {
    const { page: at, idSize } = this.layout;
    const bytes = this.#read(position, at.size);
    const isRightPage = bytes[at.trailer] === type && this.#idAt(bytes, at.id) === id;
    if (!isRightPage || !matchesChecksum(bytes.subarray(0, at.trailer), bytes.readUInt32LE(at.checksum)))
      throw damaged('a page does not match its checksum');
    const level = bytes.readUInt8(at.level);
    const entrySize = bytes.readUInt8(at.entrySize);
    if (entrySize < 3 * idSize + (level === 0 && type === PAGE_TYPES.nodeTree ? 4 : 0))
      throw damaged('a page has entries that are too short');
    return {
      level,
      entries: records(bytes.subarray(0, at.count), entrySize, numberAt(bytes, at.count, at.countSize)),
    };
  }

  #read(position: number, length: number): Buffer {
    const bytes = position + length <= this.file.size ? this.file.read(position, length) : undefined;
    if (bytes?.length !== length)
      throw new BadDataError(`a part of it lies past the end of the file, at ${formatSize(this.file.size)}`);
    return bytes;
  }

  #idAt(bytes: Buffer, start: number): number {
    return numberAt(bytes, start, this.layout.idSize);
  }

  #referenceAt(bytes: Buffer, start: number): Reference {
    return { id: this.#idAt(bytes, start), position: this.#idAt(bytes, start + this.layout.idSize) };
  }

  #childOf(entry: Buffer): Reference {
    return this.#referenceAt(entry, this.layout.idSize);
  }

  #toNode(entry: Buffer): PstNode {
    const { idSize } = this.layout;
    return {
      id: numberAt(entry, 0, 4),
      dataBlock: this.#idAt(entry, idSize),
      subnodeBlock: this.#idAt(entry, 2 * idSize),
    };
  }

  #toTopNode(entry: Buffer): TopNode {
    return { ...this.#toNode(entry), parent: numberAt(entry, 3 * this.layout.idSize, 4) };
  }
}

/** A checksum of zero means that none was written. */
function matchesChecksum(bytes: Buffer, expected: number): boolean {
  return expected === 0 || checksumOf(bytes) === expected;
}

function inflate(stored: Buffer): Buffer {
  try {
    return inflateSync(stored, { maxOutputLength: MAX_BLOCK_SIZE });
  } catch {
    throw damaged('a block cannot be unpacked');
  }
}
