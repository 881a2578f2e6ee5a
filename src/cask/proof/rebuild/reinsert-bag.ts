// Puts one bag of the chain, and its messages, into the mail.db that a rebuild is making.
import { placeOf, type IndexLine } from '../../../bag/bag-format.js';
import { recordOf, rememberBag } from '../../archive/bag-recording.js';
import { inBatches } from '../../../base/batches.js';
import type { Store } from '../../store/store.js';
import { messagesIn } from '../bag-messages.js';
import type { Link } from '../verify/chain.js';
import type { OldStore } from './old-store.js';
import type { Findings } from '../verify/verification.js';

export async function reinsertBag(
  store: Store,
  link: Link,
  oldStore: OldStore,
  findings: Findings,
): Promise<void> {
  const { path, sequence, bag, expired, whole } = link;
  const record = { ...recordOf(path, bag), sequence };
  const known = oldStore.bag(sequence);
  store.bags.add(
    { ...record, keepsTags: record.keepsTags || expired || known?.keepsTags === true },
    'sealed',
    !expired && bag.source.isRemote() ? 'evicted' : known?.copy === 'uploaded' && whole ? 'uploaded' : null,
  );
  if (store.bags.get(sequence)?.copy === 'uploaded')
    store.copies.set(sequence, 'uploaded', oldStore.ask((old) => old.copies.uploadedAt(sequence)) ?? 0);
  rememberBag(store, bag);
  if (expired) return;
  // Mail leaves an unsigned bag without a record, so only the old mail.db knows that it was deleted.
  const oldDecides = !bag.publicKey && oldStore.knowsAllOf(sequence);
  const wasDeleted = (id: string): boolean => oldDecides && oldStore.ask((old) => !old.get(id)) === true;
  // What the old mail.db has of a damaged bag is carried over instead, unless it had that for another node's.
  const isCarriedOver = (id: string): boolean =>
    !whole &&
    oldStore.ask((old) => old.get(id) !== undefined && old.foreign.nodeOf(id) === undefined) === true;
  const isWanted = ({ line: { id } }: { line: IndexLine }): boolean => !wasDeleted(id) && !isCarriedOver(id);
  const messages = messagesIn(bag, {
    brokenLine: (number) =>
      findings.add(
        'CHANGED',
        path,
        `line ${number} of its index cannot be read, so that message is not back`,
      ),
    noBytes: (id) => {
      if (!oldStore.ask((old) => old.get(id)))
        findings.add('MISSING', path, `none of its formats has the bytes of message ${id}`);
    },
  });
  for await (const batch of inBatches(messages, ({ raw }) => raw?.length ?? 0)) {
    store.commit(() => {
      for (const { line, raw } of batch.filter(isWanted)) {
        if (!store.get(line.id)) store.reinsert(line, raw);
        store.bags.place(sequence, [{ id: line.id, place: placeOf(line) }]);
      }
    });
  }
}
