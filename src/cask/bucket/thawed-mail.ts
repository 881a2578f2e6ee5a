// Indexes the mail that was in cold storage when the index was made, as far as it has been restored or fetched since.
import { MailcaskError, isCold, isDamage } from '../../base/errors.js';
import { threadScript } from '../../base/package-files.js';
import { MB } from '../../base/units.js';
import type { DataFolder } from '../data-folder.js';
import { ColdRows, type ColdBag } from '../search/indexing/cold-rows.js';
import { IndexThread } from '../search/indexing/index-thread.js';
import type { Step, StepResult } from '../search/indexing/worker-protocol.js';

const LARGEST_BATCH = { messages: 400, bytes: 8 * MB };

/** Returns how many messages it has indexed. It asks the bucket about one message of each bag that was cold. */
export async function indexThawedMail(folder: DataFolder): Promise<number> {
  return folder.index.countDamaged() > 0 ? folder.track(indexThawedBags(folder)) : 0;
}

async function indexThawedBags(folder: DataFolder): Promise<number> {
  const { store, config, signal } = folder;
  const coldRows = new ColdRows(store);
  const thread = new IndexThread({
    folder: store.folder,
    timeout: config.index.timeout,
    worker: threadScript('thaw'),
  });
  const stopThread = (): void => void thread.stop();
  signal.addEventListener('abort', stopThread);
  let indexed = 0;
  try {
    for (const bag of coldRows.bags()) {
      if (await isStillCold(folder, bag)) continue;
      let after = bag.firstSeq - 1;
      while (after < bag.lastSeq) {
        const upTo = Math.min(store.messages.endOfBatch(after, LARGEST_BATCH), bag.lastSeq);
        // The rest of the bag's mail has been removed meanwhile.
        if (upTo <= after) break;
        const ids = coldRows.idsBetween(after, upTo);
        if (ids.length > 0) await indexBatch(folder, thread, after, upTo);
        // The holds have been asked about these messages when only their envelopes were known.
        await folder.cover.pinMatches(ids);
        indexed += ids.length - coldRows.idsBetween(after, upTo).length;
        after = upTo;
      }
    }
    return indexed;
  } finally {
    signal.removeEventListener('abort', stopThread);
    await thread.stop();
    coldRows.close();
  }
}

async function isStillCold({ store }: DataFolder, { sampleId }: ColdBag): Promise<boolean> {
  try {
    await store.raw.read(sampleId);
    return false;
  } catch (error) {
    // One damaged message must not keep the others of its bag out of the index.
    if (!isCold(error) && !isDamage(error)) throw error;
    return isCold(error);
  }
}

/** Has the thread parse and commit a batch. If a message takes the thread down, the next one passes over that message. */
async function indexBatch(
  { signal }: DataFolder,
  thread: IndexThread,
  after: number,
  upTo: number,
): Promise<void> {
  const ask = async (step: Step): Promise<StepResult> => {
    signal.throwIfAborted();
    const result = await thread.ask(step);
    if (result.kind === 'failed') throw new MailcaskError(result.code || 'INDEX_FAILED', result.message);
    return result;
  };
  for (;;) {
    const parsed = await ask({ kind: 'parse', after, upTo });
    if (parsed.kind !== 'done') continue;
    let committed = await ask({ kind: 'commit' });
    while (committed.kind === 'busy') committed = await ask({ kind: 'commit' });
    if (committed.kind === 'done') return;
  }
}
