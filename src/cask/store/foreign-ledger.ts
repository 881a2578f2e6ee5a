// The foreign ledger is mail.db's record of other nodes' bags. Each has a number below zero, which its messages have
// for their bag, so that nothing which works on this folder's own chain ever meets one.
import type { BagRecord, ChainLedger, ChainRecord } from './bag-ledger.js';
import type { Prepare } from './statements.js';

/** Returns whether the `bag` of a message stands for another node's bag. */
export const isForeignBag = (bag: number | null): boolean => bag !== null && bag < 0;

/** This is the same test in SQL, for `messages m`. */
export const IN_FOREIGN_BAG = 'm.bag < 0';

export interface ForeignBag extends ChainRecord, Pick<BagRecord, 'createdAt' | 'mbox'> {
  number: number;
  node: string;
}

export interface FollowedNode {
  node: string;
  /** This is the number of the node's latest bag that was read. */
  sequence: number;
  createdAt: number;
}

type Row = Omit<ForeignBag, 'keepsTagFiles'> & { keepsTagFiles: number };

const SELECT = `SELECT number, node, sequence, path, created_at AS createdAt, mbox, keeps_tags AS keepsTagFiles,
  tag_manifest_sha256 AS tagManifestSha256, signed_since AS signedSince,
  iif(complete, iif(EXISTS (SELECT 1 FROM messages WHERE bag = number), 'sealed', 'emptied'), 'recording') AS state
  FROM foreign_bags`;

const toBag = (row: Row): ForeignBag => ({ ...row, keepsTagFiles: row.keepsTagFiles === 1 });

export class ForeignLedger {
  constructor(private readonly sql: Prepare) {}

  /** Adds a bag and returns its number. A bag that brings no number gets a new one. */
  add(bag: Omit<ForeignBag, 'number' | 'state'> & Partial<ForeignBag>): number {
    return this.sql<number>(
      `INSERT INTO foreign_bags VALUES (coalesce(@number, (SELECT min(number) - 1 FROM foreign_bags), -1), @node,
         @sequence, @path, @createdAt, @mbox, @tagManifestSha256, @signedSince, @keepsTagFiles, 0) RETURNING number`,
    )
      .pluck()
      .all({ ...bag, number: bag.number ?? null, keepsTagFiles: Number(bag.keepsTagFiles) })[0] as number;
  }

  /** Notes that all messages of the bag are in mail.db. */
  complete(number: number): void {
    this.sql('UPDATE foreign_bags SET complete = 1 WHERE number = ?').run(number);
  }

  get(node: string, sequence: number): ForeignBag | undefined {
    const row = this.sql<Row>(`${SELECT} WHERE node = ? AND sequence = ?`).get(node, sequence);
    return row && toBag(row);
  }

  has(number: number | null): boolean {
    return this.sql('SELECT 1 FROM foreign_bags WHERE number = ?').get(number) !== undefined;
  }

  last(node: string): ForeignBag | undefined {
    const row = this.sql<Row>(`${SELECT} WHERE node = ? ORDER BY sequence DESC LIMIT 1`).get(node);
    return row && toBag(row);
  }

  all(): ForeignBag[] {
    return this.sql<Row>(SELECT).all().map(toBag);
  }

  chainOf(node: string): ChainLedger {
    return { get: (sequence) => this.get(node, sequence), last: () => this.last(node) };
  }

  /** Returns the nodes that have bags here, at the cost of one index look-up for each. */
  nodes(): FollowedNode[] {
    const nodeAfter = this.sql<string | null>('SELECT min(node) FROM foreign_bags WHERE node > ?').pluck();
    const nodes: FollowedNode[] = [];
    for (let node = nodeAfter.get(''); node; node = nodeAfter.get(node)) {
      const last = this.last(node);
      nodes.push({ node, sequence: last?.sequence ?? 0, createdAt: last?.createdAt ?? 0 });
    }
    return nodes;
  }

  /**
   * Hands over the bags of a node whose folder has left the bucket. Each bag that another node has too, as after a
   * renaming, becomes that node's. Returns the nodes that got bags. Call it inside a transaction.
   */
  handOver(node: string): string[] {
    // A bag that this folder has in its own chain is forgotten, unless messages still point to it.
    this.sql(
      `DELETE FROM foreign_bags AS gone WHERE node = ? AND NOT EXISTS (SELECT 1 FROM messages WHERE bag = number)
         AND tag_manifest_sha256 = (SELECT tag_manifest_sha256 FROM bags WHERE sequence = gone.sequence)`,
    ).run(node);
    const duplicates = this.sql<{ gone: number; duplicate: number; newOwner: string }>(
      `SELECT gone.number AS gone, duplicate.number AS duplicate, duplicate.node AS newOwner
       FROM foreign_bags gone JOIN foreign_bags duplicate USING (sequence, tag_manifest_sha256)
       WHERE gone.node = ? AND duplicate.node <> gone.node AND duplicate.complete`,
    ).all(node);
    for (const { gone, duplicate } of duplicates) {
      this.sql('UPDATE messages SET bag = ? WHERE bag = ?').run(duplicate, gone);
      this.sql('DELETE FROM foreign_bags WHERE number = ?').run(gone);
    }
    return [...new Set(duplicates.map(({ newOwner }) => newOwner))];
  }

  /** Returns the node that received a message, or undefined if the message is not another node's. */
  nodeOf(id: string): string | undefined {
    return this.sql<string>('SELECT node FROM messages JOIN foreign_bags ON number = bag WHERE id = ?')
      .pluck()
      .get(id);
  }
}
