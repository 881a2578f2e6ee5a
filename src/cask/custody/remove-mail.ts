// Takes mail out of a folder, for a user's delete and for retention alike. The gate does the removing.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import type { FolderView } from '../folder-view.js';
import { assertUsersMayDelete, type OpenGate } from '../gate/open-gate.js';
import { freeSpace } from '../roll/free-space.js';
import { assertUnambiguous } from '../search/query/query.js';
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
    for await (const page of await view.reader.pages(selection.query)) yield page.map(({ id }) => id);
  }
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
