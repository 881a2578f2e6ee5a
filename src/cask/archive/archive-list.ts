// The bags of a folder, as the library and the API list them.
import { existsSync } from 'node:fs';
import { isGone, type RecordedBag } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { bagFolder } from './archive-folder.js';

export interface Archive {
  /** The bag's path under `archive/`, as a message's `archive` has it. */
  id: string;
  sequence: number;
  createdAt: string;
  count: number;
  /** Bytes in the payload files. */
  size: number;
  firstReceivedAt: string;
  lastReceivedAt: string;
  files: string[];
  /** `recording` while a roll is finishing; `expired` once only its tag files are left; `missing` if its folder is gone. */
  state: 'sealed' | 'recording' | 'expired' | 'missing';
  signed: boolean;
  /** `uploaded` once the bucket has it, and `evicted` once only the bucket has its payload. Otherwise null. */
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
  if (isGone(bag)) return 'expired';
  return bag.state === 'recording' ? 'recording' : 'sealed';
}
