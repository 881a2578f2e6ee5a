// Writes a PST (MS-PST) with as much structure as a reader needs. It has no allocation maps and no folder tables.
import { crc32, deflateSync } from 'node:zlib';
import { DECODERS } from '../../compiled/formats/read/outlook/pst-encodings.js';
import { writeCompoundFile } from '../../compiled/message/outlook/compound-writer.js';
import { CATEGORIES_ID, ID, NAMED_IDS, numbers, storageOf, typed } from './outlook-files.js';

export const TOP_FOLDER = 0x8022;
const FORMATS = {
  ansi: {
    version: 14,
    idSize: 4,
    pageSize: 512,
    pageData: 496,
    align: 64,
    trailer: 12,
    root: 168,
    encodingAt: 461,
  },
  unicode: {
    version: 23,
    idSize: 8,
    pageSize: 512,
    pageData: 488,
    align: 64,
    trailer: 16,
    root: 184,
    encodingAt: 513,
  },
  '4k': {
    version: 36,
    idSize: 8,
    pageSize: 4096,
    pageData: 4056,
    align: 512,
    trailer: 24,
    root: 184,
    encodingAt: 513,
  },
};
const BLOCK_SIZE = 8176;
const LARGEST_IN_HEAP = 200;
const checksum = (bytes) => numbers(4, ~crc32(bytes, 0xffffffff) >>> 0);
const concat = (...pieces) => Buffer.concat(pieces.flat());
const inGroups = (list, size) =>
  Array.from({ length: Math.ceil(list.length / size) }, (_, at) => list.slice(at * size, (at + 1) * size));
const PERMUTED = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
DECODERS[1](PERMUTED, 0);

export class PstWriter {
  #format;
  #encoding;
  #hasChecksums;
  #size = 0x4400;
  #pieces = [];
  #blocks = [];
  #nodes = [];
  #lastId = 0x1000;

  constructor({ format = 'unicode', encoding = 1, hasChecksums = true } = {}) {
    this.#format = FORMATS[format];
    this.#encoding = encoding;
    this.#hasChecksums = hasChecksums;
    this.#addNode(0x21, 0, { 0x35e0: concat(Buffer.alloc(20), numbers(4, TOP_FOLDER)) });
    this.#addNode(0x61, 0, NAMED_IDS);
    this.#addNode(0x122, 0x122, { [ID.name]: '' });
    this.#addNode(TOP_FOLDER, 0x122, { [ID.name]: 'Oberste Ebene der Outlook-Datendatei' });
  }

  addFolder(name, parent = TOP_FOLDER) {
    return this.#addNode(this.#newId(2), parent, { [ID.name]: name });
  }

  /** The kind 8 makes a hidden item of the folder. */
  addItem(folder, item, kind = 4) {
    const id = this.#newId(kind);
    this.#nodes.push({ id, parent: folder, ...this.#item(item) });
    return id;
  }

  finish() {
    const { idSize, version, root, encodingAt } = this.#format;
    const nodes = this.#nodes
      .sort((one, other) => one.id - other.id)
      .map(({ id, data, subnodes, parent }) => this.#ids(id, data, subnodes, parent));
    const trees = [this.#tree(nodes, 0x81), this.#tree(this.#blocks, 0x80)];
    const header = Buffer.alloc(0x4400);
    concat(Buffer.from('!BDN\0\0\0\0SM'), numbers(2, version, 19, 0x101)).copy(header);
    this.#ids(this.#size).copy(header, root);
    concat(trees).copy(header, root + 4 * idSize);
    header.set([0x80, this.#encoding], encodingAt - 1);
    checksum(header.subarray(8, 479)).copy(header, 4);
    if (idSize === 8) checksum(header.subarray(8, 524)).copy(header, 524);
    return concat(header, this.#pieces);
  }

  #ids(...list) {
    return numbers(this.#format.idSize, ...list);
  }

  #newId(kind) {
    this.#lastId++;
    return this.#lastId * 32 + kind;
  }

  #append(bytes, alignment) {
    const padding = Buffer.alloc((alignment - (this.#size % alignment)) % alignment);
    this.#pieces.push(padding, bytes);
    this.#size += padding.length + bytes.length;
    return this.#size - bytes.length;
  }

  #checksumAndId(bytes, id) {
    const sum = this.#hasChecksums ? checksum(bytes) : numbers(4, 0);
    return this.#format.idSize === 4 ? concat(this.#ids(id), sum) : concat(sum, this.#ids(id));
  }

  #block(bytes, isInternal = false) {
    const { align, trailer, idSize, version } = this.#format;
    const id = (this.#blocks.length + 1) * 4 + (isInternal ? 2 : 0);
    const data = Buffer.from(
      !isInternal && this.#encoding === 1 ? bytes.map((byte) => PERMUTED.indexOf(byte)) : bytes,
    );
    // The cyclic encoding is its own inverse.
    if (!isInternal && this.#encoding === 2) DECODERS[2](data, id);
    const packed = version === 36 ? deflateSync(data) : data;
    const stored = packed.length < data.length ? packed : data;
    const padded = Buffer.concat([stored], Math.ceil((stored.length + trailer) / align) * align - trailer);
    const end = Buffer.concat(
      [numbers(2, stored.length, 0), this.#checksumAndId(stored, id), numbers(2, 2, data.length)],
      trailer,
    );
    const position = this.#append(concat(padded, end), align);
    const sizes = version === 36 ? numbers(2, stored.length, data.length, 2) : numbers(2, stored.length, 2);
    this.#blocks.push(Buffer.concat([this.#ids(id, position), sizes], 3 * idSize));
    return id;
  }

  #data(bytes) {
    if (bytes.length <= BLOCK_SIZE) return this.#block(bytes);
    const count = Math.ceil(bytes.length / BLOCK_SIZE);
    const ids = Array.from({ length: count }, (_, at) =>
      this.#block(bytes.subarray(at * BLOCK_SIZE, (at + 1) * BLOCK_SIZE)),
    );
    const list = (level, children, size) =>
      this.#block(
        concat(
          Buffer.from([1, level]),
          numbers(2, children.length),
          numbers(4, size),
          this.#ids(...children),
        ),
        true,
      );
    // Short lists let a small file have a list of lists.
    const lists = inGroups(ids, 16).map((group, at) =>
      list(1, group, Math.min(16 * BLOCK_SIZE, bytes.length - at * 16 * BLOCK_SIZE)),
    );
    return lists.length === 1 ? lists[0] : list(2, lists, bytes.length);
  }

  #subnodes(nodes) {
    if (nodes.length === 0) return 0;
    const list = (level, entries) =>
      this.#block(
        concat(
          Buffer.concat([Buffer.from([2, level]), numbers(2, entries.length)], this.#format.idSize),
          entries,
        ),
        true,
      );
    const groups = inGroups(
      nodes.sort((one, other) => one.id - other.id),
      3,
    );
    const lists = groups.map((group) =>
      list(
        0,
        group.map(({ id, data, subnodes = 0 }) => this.#ids(id, data, subnodes)),
      ),
    );
    return lists.length === 1
      ? lists[0]
      : list(
          1,
          lists.map((id, at) => this.#ids(groups[at][0].id, id)),
        );
  }

  /** `build` gets a function that stores bytes and returns their id, and returns the heap's first record. */
  #heap(signature, subnodes, build) {
    const allocations = [];
    const store = (bytes, largest = Infinity) => {
      if (bytes.length === 0) return 0;
      if (bytes.length <= largest) return allocations.push(bytes) * 32;
      subnodes.push({ id: this.#newId(0x1f), data: this.#data(bytes) });
      return subnodes.at(-1).id;
    };
    const rootId = store(build(store));
    const offsets = [12];
    for (const { length } of allocations) offsets.push(offsets.at(-1) + length);
    const header = concat(numbers(2, offsets.at(-1)), Buffer.from([0xec, signature]), numbers(4, rootId, 0));
    const data = this.#block(concat(header, allocations, numbers(2, allocations.length, 0, ...offsets)));
    return { data, subnodes: this.#subnodes(subnodes) };
  }

  #cell(value, store) {
    const { type, bytes } = typed(value);
    return type === 0x03 ? bytes : numbers(4, store(bytes, LARGEST_IN_HEAP));
  }

  #properties(values, subnodes = []) {
    return this.#heap(0xbc, subnodes, (store) => {
      const records = Object.entries(values)
        .filter(([, value]) => value !== undefined)
        .map(([id, value]) => concat(numbers(2, Number(id), typed(value).type), this.#cell(value, store)));
      return concat(Buffer.from([0xb5, 2, 6, 0]), numbers(4, store(concat(records))));
    });
  }

  #table(rows) {
    const ids = [...new Set([0x67f2, ...rows.flatMap((row) => Object.keys(row).map(Number))])];
    const indexSize = this.#format.idSize / 2;
    return this.#heap(0x7c, [], (store) => {
      const matrix = rows.map((row) => {
        const present = Buffer.alloc(Math.ceil(ids.length / 8));
        for (const [at, id] of ids.entries()) if (id in row) present[at >> 3] |= 0x80 >> (at & 7);
        return concat(
          ids.map((id) => this.#cell(row[id] ?? 0, store)),
          present,
        );
      });
      const index = concat(rows.flatMap((row, at) => [numbers(4, row[0x67f2]), numbers(indexSize, at)]));
      const indexId = store(concat(Buffer.from([0xb5, 4, indexSize, 0]), numbers(4, store(index))));
      const columns = ids.map((id, at) =>
        concat(numbers(2, typed(rows.find((row) => id in row)[id]).type, id, 4 * at), Buffer.from([4, at])),
      );
      const end = 4 * ids.length;
      const references = numbers(4, indexId, store(concat(matrix), LARGEST_IN_HEAP), 0);
      return concat(
        Buffer.from([0x7c, ids.length]),
        numbers(2, end, end, end, matrix[0].length),
        references,
        columns,
      );
    });
  }

  #attachment({ values, message, object }) {
    const inner = message
      ? this.#item(message)
      : object && { data: this.#data(writeCompoundFile(storageOf(object))) };
    if (!inner) return this.#properties(values);
    const id = this.#newId(4);
    return this.#properties({ ...values, [ID.data]: { type: 0x0d, bytes: numbers(4, id, 0) } }, [
      { id, ...inner },
    ]);
  }

  #item({ values, recipients = [], files = [], categories = [] }) {
    const subnodes = files.map((file) => ({ id: this.#newId(5), ...this.#attachment(file) }));
    if (files.length > 0)
      subnodes.push({ id: 0x671, ...this.#table(subnodes.map(({ id }) => ({ 0x67f2: id }))) });
    if (recipients.length > 0)
      subnodes.push({ id: 0x692, ...this.#table(recipients.map((row, at) => ({ ...row, 0x67f2: at }))) });
    const names = categories.map((name) => typed(name).bytes);
    const offsets = names.map((_, at) => 4 + 4 * names.length + concat(names.slice(0, at)).length);
    const list = { type: 0x101f, bytes: concat(numbers(4, names.length, ...offsets), names) };
    return this.#properties({ ...values, [CATEGORIES_ID]: names.length > 0 ? list : undefined }, subnodes);
  }

  #addNode(id, parent, values) {
    this.#nodes.push({ id, parent, ...this.#properties(values) });
    return id;
  }

  /** Writes the pages of a B-tree, and returns the id and the position of its top. */
  #tree(entries, type, level = 0) {
    const { idSize, pageSize, pageData } = this.#format;
    const entrySize = entries[0].length;
    const capacity = Math.floor(pageData / entrySize);
    const branches = inGroups(entries, capacity).map((group) => {
      const counts = concat(
        numbers(pageSize === 512 ? 1 : 2, group.length, capacity),
        Buffer.from([entrySize, level]),
      );
      const body = Buffer.concat([Buffer.concat(group, pageData), counts], pageSize - this.#format.trailer);
      const id = this.#newId(0);
      const page = Buffer.concat(
        [body, Buffer.from([type, type, 0, 0]), this.#checksumAndId(body, id)],
        pageSize,
      );
      return concat(group[0].subarray(0, idSize), this.#ids(id, this.#append(page, pageSize)));
    });
    return branches.length === 1 ? branches[0].subarray(idSize) : this.#tree(branches, type, level + 1);
  }
}
