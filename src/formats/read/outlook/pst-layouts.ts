// A PST or an OST has one of three layouts, which differ in their sizes and offsets (MS-PST §2.2.2).

export interface Layout {
  /** An id of a block and a position in the file have this many bytes. */
  idSize: 4 | 8;
  header: { fileSize: number; nodeTree: number; blockTree: number; encoding: number };
  /** The entries of a page end at `count`, and its checksum covers all before `trailer`. */
  page: {
    size: number;
    count: number;
    countSize: 1 | 2;
    entrySize: number;
    level: number;
    trailer: number;
    checksum: number;
    id: number;
  };
  /** A block is padded, so that it ends with its trailer at a multiple of `alignment`. */
  block: { alignment: number; trailerSize: number; checksum: number; mayBeDeflated: boolean };
  /** The id of an allocation in a heap has the number of its block from this bit on. */
  heapBlockShift: number;
}

/** Outlook 97 to 2002 write this layout. */
const ANSI: Layout = {
  idSize: 4,
  header: { fileSize: 168, nodeTree: 184, blockTree: 192, encoding: 461 },
  page: {
    size: 512,
    count: 496,
    countSize: 1,
    entrySize: 498,
    level: 499,
    trailer: 500,
    checksum: 508,
    id: 504,
  },
  block: { alignment: 64, trailerSize: 12, checksum: 8, mayBeDeflated: false },
  heapBlockShift: 16,
};

const UNICODE: Layout = {
  idSize: 8,
  header: { fileSize: 184, nodeTree: 216, blockTree: 232, encoding: 513 },
  page: {
    size: 512,
    count: 488,
    countSize: 1,
    entrySize: 490,
    level: 491,
    trailer: 496,
    checksum: 500,
    id: 504,
  },
  block: { alignment: 64, trailerSize: 16, checksum: 4, mayBeDeflated: false },
  heapBlockShift: 16,
};

/** Outlook 2013 and later write an OST in this layout. MS-PST does not describe it; libpff and XstReader agree on it. */
const UNICODE_4K: Layout = {
  ...UNICODE,
  page: {
    size: 4096,
    count: 4056,
    countSize: 2,
    entrySize: 4060,
    level: 4061,
    trailer: 4072,
    checksum: 4076,
    id: 4080,
  },
  block: { alignment: 512, trailerSize: 24, checksum: 4, mayBeDeflated: true },
  heapBlockShift: 19,
};

/** The key is the version in the file's header. */
export const LAYOUTS: Readonly<Record<number, Layout>> = {
  14: ANSI,
  15: ANSI,
  21: UNICODE,
  23: UNICODE,
  36: UNICODE_4K,
  37: UNICODE_4K,
};
