// Takes the words of removed messages out of an FTS5 table. FTS5 only notes such a row in a list of tombstones beside
// its segment, and the words stay until that segment is merged. No command merges one segment, and none tells whether
// tombstones are left, so this file reads the table's structure record, which is part of FTS5's file format.
import type { Prepare } from '../store/statements.js';

export const WORD_TABLES = ['words', 'trigrams'] as const;

export type WordTable = (typeof WORD_TABLES)[number];

const STRUCTURE_ROW = 10;
/** The record opens with a cookie and the mark of its second version, which every `contentless_delete` table has. */
const STRUCTURE_HEADER = 8;
/** A segment has its id, two page numbers, two origins, its pages of tombstones, and two counts of rows. */
const SEGMENT_FIELDS = { count: 8, id: 0, tombstonePages: 5 };
const PAGES_MERGED_AT_ONCE = 250;
/** The filler row can have this key because no message has a negative one. */
const FILLER_KEY = -1;

interface Structure {
  segments: { id: number; hasTombstones: boolean }[];
  isMerging: boolean;
}

export class WordMerge {
  /** These segments had tombstones at the first step. Later ones are left, so that the work has an end. */
  #marked: number[] | undefined;

  constructor(
    private readonly sql: Prepare,
    private readonly table: WordTable,
  ) {}

  /** Merges a little, and returns true once the marked segments are gone. Call it inside a transaction. */
  step(): boolean {
    if (this.#isDone(this.#readStructure())) return true;
    // This goes on with a merge that is under way, or merges small segments, which is enough for recent mail.
    this.#merge(PAGES_MERGED_AT_ONCE);
    const structure = this.#readStructure();
    if (this.#isDone(structure)) return true;
    if (structure.isMerging) return false;
    // A lone segment would move one level up with each merge, and FTS5 takes 2,000 levels for corruption. It would
    // also be passed over for any newer segment. A second segment prevents both.
    if (structure.segments.length === 1) this.#addEmptySegment();
    // A negative number starts a merge of all segments. It would start afresh if it were given again.
    this.#merge(-PAGES_MERGED_AT_ONCE);
    return this.#isDone(this.#readStructure());
  }

  #isDone({ segments }: Structure): boolean {
    const marked = segments.filter(({ hasTombstones }) => hasTombstones).map(({ id }) => id);
    this.#marked = this.#marked?.filter((id) => marked.includes(id)) ?? marked;
    return this.#marked.length === 0;
  }

  #merge(pages: number): void {
    this.sql(`INSERT INTO ${this.table} (${this.table}, rank) VALUES ('merge', ${pages})`).run();
  }

  #addEmptySegment(): void {
    const column = this.table === 'words' ? 'text' : 'fields';
    this.sql(`INSERT INTO ${this.table} (rowid, ${column}) VALUES (${FILLER_KEY}, 'filler')`).run();
    this.sql(`DELETE FROM ${this.table} WHERE rowid = ${FILLER_KEY}`).run();
  }

  #readStructure(): Structure {
    const record = this.sql<Buffer>(`SELECT block FROM ${this.table}_data WHERE id = ${STRUCTURE_ROW}`)
      .pluck()
      .get();
    const numbers = readVarints(record?.subarray(STRUCTURE_HEADER) ?? Buffer.alloc(0));
    const structure: Structure = { segments: [], isMerging: false };
    // The numbers of levels, of segments and of written pages come first.
    const [levels = 0] = numbers.splice(0, 3);
    for (let level = 0; level < levels; level++) {
      const [merging = 0, segments = 0] = numbers.splice(0, 2);
      structure.isMerging ||= merging > 0;
      for (let segment = 0; segment < segments; segment++) {
        const fields = numbers.splice(0, SEGMENT_FIELDS.count);
        const id = fields[SEGMENT_FIELDS.id] ?? 0;
        const tombstonePages = fields[SEGMENT_FIELDS.tombstonePages] ?? 0;
        structure.segments.push({ id, hasTombstones: tombstonePages > 0 });
      }
    }
    return structure;
  }
}

/** Each byte has seven bits of a number, the highest first, and its top bit is set if another byte follows. */
function readVarints(bytes: Buffer): number[] {
  const numbers: number[] = [];
  let number = 0;
  for (const byte of bytes) {
    number = number * 128 + (byte & 0x7f);
    if (byte & 0x80) continue;
    numbers.push(number);
    number = 0;
  }
  return numbers;
}
