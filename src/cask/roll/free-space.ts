// Gives disk space back after a roll or a removal.
import { formatErrorForLog, formatErrorForUser } from '../../base/errors.js';
import type { DataFolder } from '../data-folder.js';
import type { OpenGate } from '../gate/open-gate.js';
import { createPauseBetweenCommits } from '../store/commit-pauses.js';
import { dropEmptiedBags, tryDroppingEmptiedBags } from './emptied-bags.js';

/**
 * Drops emptied bags and shrinks the databases. It never fails: what it leaves undone harms nothing, and the next call
 * picks it up. A caller that has opened the gate passes it in. Otherwise bags are dropped only if the gate opens without
 * asking the bucket.
 */
export async function freeSpace(folder: DataFolder, gate?: OpenGate): Promise<void> {
  const { store, index, log } = folder;
  try {
    if (gate) await dropEmptiedBags(folder, gate);
    else await tryDroppingEmptiedBags(folder);
    index.tidy();
    index.wake();
    const pause = createPauseBetweenCommits(store);
    for (;;) {
      const hasMore = store.file.releaseSpace();
      if (!hasMore) return;
      await pause();
    }
  } catch (error) {
    if (folder.signal.aborted) return;
    log.warn(
      { error: formatErrorForLog(error) },
      `Disk space could not be given back: ${formatErrorForUser(error)}`,
    );
  }
}
