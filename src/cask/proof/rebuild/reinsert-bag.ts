// Puts one bag of the chain, and its messages, into the mail.db that a rebuild is making.
import { entryPlaceOf, type BagInfo } from '../../../bag/bag-format.js';
import { inBatches } from '../../../base/batches.js';
import { recordOf, rememberSettingsOfBag } from '../../archive/bag-recording.js';
import type { BagCopy, RecordedBag } from '../../store/bag-ledger.js';
import type { Store } from '../../store/store.js';
import { messagesIn, type BagMessage } from '../bag-messages.js';
import type { Link } from '../verify/chain.js';
import type { Findings } from '../verify/verification.js';
import type { OldStore } from './old-store.js';

/** What a rebuild remembers of a bag of the chain. `isWhole` is also false if its mail could not all be reinserted. */
export type ReinsertedBag = Omit<Link, 'bag'> & Pick<BagInfo, 'latestArrival'>;

export async function reinsertBag(
  store: Store,
  link: Link,
  oldStore: OldStore,
  findings: Findings,
): Promise<void> {
  recordBag(store, link, oldStore);
  if (!link.isExpired) await reinsertMessages(store, link, oldStore, findings);
}

function recordBag(store: Store, link: Link, oldStore: OldStore): void {
  const { path, sequence, bag, isExpired } = link;
  const record = { ...recordOf(path, bag), sequence };
  const oldRecord = oldStore.recordInChain(sequence);
  const keepsTagFiles = record.keepsTagFiles || isExpired || oldRecord?.keepsTagFiles === true;
  const copy = copyStateOf(link, oldRecord);
  store.bags.add({ ...record, keepsTagFiles }, 'sealed', copy);
  if (copy === 'uploaded') {
    const uploadedAt = oldStore.ask((old) => old.copies.uploadedAt(sequence)) ?? 0;
    store.copies.set(sequence, 'uploaded', uploadedAt);
  }
  rememberSettingsOfBag(store, bag);
}

/** Returns what is known of the bag's copy in the bucket. With null, the next sync compares the bag with the bucket. */
function copyStateOf({ bag, isExpired, isWhole }: Link, oldRecord: RecordedBag | undefined): BagCopy {
  if (!isExpired && bag.source.isRemote()) return 'evicted';
  if (isWhole && oldRecord?.copy === 'uploaded') return 'uploaded';
  return null;
}

async function reinsertMessages(
  store: Store,
  link: Link,
  oldStore: OldStore,
  findings: Findings,
): Promise<void> {
  const { path, sequence, bag, isWhole } = link;
  // Mail leaves an unsigned bag without an audit entry, so only the old mail.db knows that it was deleted.
  const doesOldStoreDecide = !bag.publicKey && oldStore.knowsAllOf(sequence);
  const wasDeleted = (id: string): boolean =>
    doesOldStoreDecide && oldStore.ask((old) => !old.get(id)) === true;
  // What the old mail.db has of a damaged bag is carried over instead, unless it had that as another node's mail.
  const isCarriedOver = (id: string): boolean =>
    !isWhole &&
    oldStore.ask((old) => old.get(id) !== undefined && old.foreign.nodeOf(id) === undefined) === true;
  const isWanted = ({ line: { id } }: BagMessage): boolean => !wasDeleted(id) && !isCarriedOver(id);
  const messages = messagesIn(bag, {
    onBrokenLine: (number) =>
      findings.add(
        'CHANGED',
        path,
        `line ${number} of its index cannot be read, so that message is not back`,
      ),
    onMissingBytes: (id) => {
      if (!oldStore.ask((old) => old.get(id)))
        findings.add('MISSING', path, `none of its formats has the bytes of message ${id}`);
    },
  });
  for await (const batch of inBatches(messages, ({ raw }) => raw?.length ?? 0)) {
    store.commit(() => {
      for (const { line, raw } of batch.filter(isWanted)) {
        if (!store.get(line.id)) store.reinsert(line, raw);
        store.bags.place(sequence, [{ id: line.id, place: entryPlaceOf(line) }]);
      }
    });
  }
}
