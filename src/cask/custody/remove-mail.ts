// Takes mail out of a folder, for a user's delete and for retention alike. The gate does the removing.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { formatCount } from '../../base/units.js';
import type { FolderView } from '../folder-view.js';
import { assertUsersMayDelete, type OpenGate } from '../gate/open-gate.js';
import { freeSpace } from '../roll/free-space.js';
import type { IndexReader } from '../search/index-reader.js';
import { certainMatchesOf, readsContent } from '../search/query/query-content.js';
import { assertUnambiguous, type Query } from '../search/query/query.js';
import type { RemovalCause } from '../store/audit-trail.js';
import type { Store } from '../store/store.js';

export const REMOVED_AT_ONCE = 200;

/** The empty query selects all mail. */
export type MailSelection = { ids: readonly string[] } | { query: string };

export interface Deletion {
  deleted: number;
  /** This says how many of the selected messages a hold has kept. */
  held: number;
}

/**
 * Deletes mail at a user's request. Throws `FORBIDDEN` in a journal, and `HELD` if the gate is shut.
 * @internal
 */
export async function deleteMail(view: FolderView, selection: MailSelection): Promise<Deletion> {
  const { folder } = view;
  assertUsersMayDelete(folder);
  if ('query' in selection) assertUnambiguous(selection.query, 'delete');
  const gate = await folder.gate.open();
  const total = { deleted: 0, held: 0 };
  for await (const ids of batchesOf(view, selection)) {
    const { gone, held } = await removeMail(view, gate, ids, { by: 'user' });
    total.deleted += gone.length;
    total.held += held.length;
  }
  if (total.deleted > 0) await freeSpace(folder, gate);
  return total;
}

/**
 * Removes one batch through the gate, and tells the listeners in this process.
 * @internal
 */
export async function removeMail(
  { folder, trail }: FolderView,
  gate: OpenGate,
  ids: readonly string[],
  cause: RemovalCause,
): Promise<{ gone: string[]; held: string[] }> {
  const { removed, held } = await gate.removeMessages(ids, cause, trail);
  const gone = removed.map(({ id }) => id);
  const mailboxes = removed.map(({ mailbox }) => mailbox);
  folder.emitChange({ kind: 'deleted', ids: gone, isExpiry: cause.by === 'retention' }, mailboxes);
  return { gone, held };
}

async function* batchesOf(view: FolderView, selection: MailSelection): AsyncGenerator<readonly string[]> {
  if ('ids' in selection) {
    yield selection.ids;
  } else if (selection.query.trim() === '') {
    yield* batchesOfAllMail(view.folder.store);
  } else {
    yield* batchesOfMatches(view, selection.query);
  }
}

/** Yields the matches of a query, without those that may match only because their content could not be read. */
async function* batchesOfMatches({ folder, reader }: FolderView, text: string): AsyncGenerator<string[]> {
  const query = reader.parse(text);
  const { lastSeq } = folder.store.totals();
  let doubtfulCount = 0;
  for await (const page of await reader.pages(query)) {
    const ids = page.map(({ id }) => id);
    if (!readsContent(query)) {
      yield ids;
      continue;
    }
    const { certain, doubtful } = await folder.index.read(lastSeq, (index) =>
      splitByDoubt(index, query, ids),
    );
    doubtfulCount += doubtful.length;
    if (certain.length > 0) yield certain;
  }
  if (doubtfulCount > 0)
    folder.log.warn(
      { messages: doubtfulCount },
      `A delete by query has kept ${formatCount(doubtfulCount, 'message')} whose content is not indexed, as the query cannot tell whether that mail matches`,
    );
}

function splitByDoubt(
  index: IndexReader,
  query: Query,
  ids: readonly string[],
): { certain: string[]; doubtful: string[] } {
  const unread = index
    .findNotFullyIndexed(ids)
    .filter(({ extent }) => extent === 'nothing')
    .map(({ id }) => id);
  const matchingAnyway = new Set(unread.length > 0 ? index.idsAmong(certainMatchesOf(query), unread) : []);
  const doubtful = unread.filter((id) => !matchingAnyway.has(id));
  // The query is asked again, as a restored message may have been indexed in full since it was found.
  const certain = index.idsAmong(query, ids).filter((id) => !doubtful.includes(id));
  return { certain, doubtful };
}

/** This asks no index. Deleting all mail is the way out of a full disk, on which the index cannot catch up. */
async function* batchesOfAllMail(store: Store): AsyncGenerator<string[]> {
  const { lastSeq } = store.totals();
  let afterSeq = 0;
  for (;;) {
    const page = store.range(afterSeq, lastSeq, REMOVED_AT_ONCE);
    const last = page.at(-1);
    if (!last) return;
    yield page.map(({ receipt }) => receipt.id);
    await yieldToIo();
    afterSeq = last.seq;
  }
}
