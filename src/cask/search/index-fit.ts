// Decides whether an index.db belongs to this mail.db. A backup or a copy has the id of its original and then
// goes its own way, so the two histories are compared too. No check grows with the amount of mail.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Database } from 'better-sqlite3';
import type { Store } from '../store/store.js';

/** This is what an index says about the store that it was made from. */
interface RecordedProgress {
  source: string;
  seq: number;
  removal: number;
  digest: number;
  newest: number;
}

/** Returns a text that names the store and says whether journal reports are unwrapped in it. */
export const sourceOf = (store: Store): string =>
  `${store.fact('storeId') ?? ''} ${store.trustsJournalReports() ? 'with' : 'without'} reports`;

/**
 * Returns false in three cases. `db` has mail.db attached.
 *
 * - The index was made from another store.
 * - It was made from a state that this store has never been in, or can no longer catch up from.
 * - A bag was missing when it was made, and is back.
 */
export function fitsStore(db: Database, store: Store): boolean {
  const readProgress = db.prepare<[], RecordedProgress>(
    'SELECT source, seq, removal, digest, newest FROM progress',
  );
  let progress = readProgress.get();
  while (progress) {
    if (isProgressPossible(db, store, progress)) return !isMissingFileBack(db, store);
    // Another process may have moved both files on between the reads, which is no fault of the index.
    const again = readProgress.get();
    if (JSON.stringify(again) === JSON.stringify(progress)) break;
    progress = again;
  }
  return false;
}

function isProgressPossible(db: Database, store: Store, progress: RecordedProgress): boolean {
  return (
    progress.source === sourceOf(store) &&
    progress.seq <= store.totals().lastSeq &&
    progress.digest === store.removals.digestUpTo(progress.removal) &&
    hasNewestMessages(db, progress) &&
    storeKnowsNewestSummary(db, progress)
  );
}

/**
 * Returns true if the index has the store's newest messages up to its watermark.
 * Ids are random, so two copies that have received different mail differ in their newest message. Only other
 * nodes' mail has the same ids in both, which is why the newest of the node's own mail is looked at as well.
 */
function hasNewestMessages(db: Database, { seq }: RecordedProgress): boolean {
  const unindexed = db.prepare(
    `SELECT 1 FROM messages m WHERE m.seq IN (
       (SELECT max(seq) FROM messages WHERE seq <= @seq),
       (SELECT max(seq) FROM messages WHERE bag IS NULL AND seq <= @seq),
       (SELECT seq FROM messages INDEXED BY messages_by_bag WHERE bag > 0 AND seq <= @seq
        ORDER BY bag DESC, seq DESC LIMIT 1)
     ) AND NOT EXISTS (SELECT 1 FROM summaries s WHERE s.key = m.key AND s.seq = m.seq AND s.id = m.id)`,
  );
  // An empty index fits any history, and the search for a rolled message below its watermark would scan all mail.
  return seq === 0 || unindexed.get({ seq }) === undefined;
}

/**
 * Returns true if the message that was indexed last is in the store, or among the removals that the index has yet to
 * follow.
 */
function storeKnowsNewestSummary(db: Database, { newest, removal }: RecordedProgress): boolean {
  const unknown = db.prepare(
    `SELECT 1 FROM summaries s WHERE s.key = @newest
       AND NOT EXISTS (SELECT 1 FROM messages m WHERE m.id = s.id)
       AND NOT EXISTS (SELECT 1 FROM removals r WHERE r.number > @removal AND r.key = s.key AND r.seq = s.seq)`,
  );
  return unknown.get({ newest, removal }) === undefined;
}

function isMissingFileBack(db: Database, store: Store): boolean {
  return db
    .prepare<[], string>('SELECT path FROM missing')
    .pluck()
    .all()
    .some((path) => existsSync(join(store.folder, path)));
}
