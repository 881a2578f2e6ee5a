// Lists the bags of a folder in the form that the library and the API give.
import { existsSync } from 'node:fs';
import { isEmptiedOrRemoved, type RecordedBag } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { bagFolder } from './archive-folder.js';

export interface Archive {
  /** The id is the bag's path under `archive/`, as a message's `archive` has it. */
  id: string;
  sequence: number;
  createdAt: string;
  count: number;
  /** This counts the bytes in the payload files. */
  size: number;
  firstReceivedAt: string;
  lastReceivedAt: string;
  files: string[];
  /**
   * A bag is `recording` while a roll is finishing, `expired` once only its tag files are left, and `missing` if its
   * folder is gone.
   */
  state: 'sealed' | 'recording' | 'expired' | 'missing';
  signed: boolean;
  /**
   * This is `uploaded` once the bucket has the bag, `evicted` once only the bucket has its payload, and otherwise
   * null.
   */
  copy: 'uploaded' | 'evicted' | null;
}

/**
 * Lists the bags whose sequence number is below `before`, newest first.
 * @internal
 */
export function listArchives(store: Store, before: number, limit: number): Archive[] {
  return store.bags.list(before, limit).map((bag) => ({
    id: bag.path,
    sequence: bag.sequence,
    createdAt: new Date(bag.createdAt).toISOString(),
    count: bag.count,
    size: bag.size,
    firstReceivedAt: new Date(bag.firstReceivedAt).toISOString(),
    lastReceivedAt: new Date(bag.lastReceivedAt).toISOString(),
    files: bag.files,
    state: stateOf(store, bag),
    signed: bag.signedSince !== null,
    copy: bag.copy === 'purged' ? 'uploaded' : bag.copy,
  }));
}

function stateOf(store: Store, bag: RecordedBag): Archive['state'] {
  if (!existsSync(bagFolder(store, bag.path))) return 'missing';
  if (isEmptiedOrRemoved(bag)) return 'expired';
  return bag.state === 'recording' ? 'recording' : 'sealed';
}
