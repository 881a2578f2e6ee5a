// Takes from an old mail.db what the bags could not give to a new one.
import { inBatches } from '../../../base/batches.js';
import { formatErrorForUser } from '../../../base/errors.js';
import type { Receipt } from '../../../message/types.js';
import type { Location } from '../../store/raw-reader.js';
import type { Store } from '../../store/store.js';
import type { Findings } from '../verify/verification.js';

interface OldMessage {
  receipt: Receipt;
  /** Only if the new store lacks it. */
  location?: Location;
  raw?: Buffer | undefined;
  agesFrom?: string | undefined;
}

/** The numbers that the old mail.db has for its bags. */
interface OldBags {
  /** These were read whole, and so have the last word on what their mbox holds. */
  whole: ReadonlySet<number | null>;
  /** These are not in the chosen chain, so their mail becomes unrolled mail again. */
  side: ReadonlySet<number | null>;
}

/**
 * A bag that is missing stays known, so that `verify` goes on saying so and it can be put back. `node` is the
 * folder's name in the bucket.
 */
export function carryOverBags(
  old: Store,
  store: Store,
  side: ReadonlySet<number>,
  node: string | undefined,
): void {
  for (let sequence = old.bags.last()?.sequence ?? 0; sequence > 0; sequence--) {
    const record = old.bags.get(sequence);
    if (!record || side.has(sequence) || store.bags.get(sequence)) continue;
    store.bags.add(record, record.state, record.copy);
    if (old.bags.isPartial(sequence)) store.bags.markPartial(sequence);
  }
  // A folder that has taken over a node which it followed now has those bags for its own.
  store.commit(() => {
    for (const bag of old.foreign.all().filter((foreign) => foreign.node !== node)) {
      store.foreign.add(bag);
      if (bag.state !== 'recording') store.foreign.complete(bag.number);
    }
  });
}

/** Also takes each message's mailbox, tags and read state. Returns how many messages were added. */
export async function carryOverMessages(
  old: Store,
  store: Store,
  bags: OldBags,
  findings: Findings,
): Promise<number> {
  let added = 0;
  for await (const batch of inBatches(
    messagesOf(old, store, bags, findings),
    ({ raw }) => raw?.length ?? 0,
  )) {
    store.commit(() => {
      for (const { receipt, location, raw, agesFrom } of batch) {
        if (!location) {
          store.update(receipt.id, receipt);
          continue;
        }
        if ((location.bag ?? 0) < 0 && !store.foreign.has(location.bag)) continue;
        store.reinsert({ ...receipt, agesFrom }, raw);
        if (location.bag !== null)
          store.bags.place(location.bag, [{ id: receipt.id, place: location.place }]);
        added++;
      }
    });
  }
  return added;
}

/** One at a time, so that a damaged page costs only the messages on it. */
async function* messagesOf(
  old: Store,
  store: Store,
  bags: OldBags,
  findings: Findings,
): AsyncGenerator<OldMessage> {
  let lastSeq = 0;
  await findings.check(
    'DATABASE',
    null,
    () => (lastSeq = old.totals().lastSeq),
    'the old mail.db does not say what mail it has: ',
  );
  let unreadable = 0;
  for (let seq = 0; seq < lastSeq;) {
    let id: string | undefined;
    try {
      const [stored] = old.range(seq++, lastSeq, 1);
      if (!stored) break;
      const { receipt } = stored;
      [seq, id] = [stored.seq, receipt.id];
      const location = store.get(id) ? undefined : old.raw.locate(id);
      const agesFrom = old.ages.agesFrom(id);
      if (!location) yield { receipt };
      else if (bags.side.has(location.bag))
        yield { receipt, agesFrom, location: { ...location, bag: null }, raw: await old.raw.read(id) };
      else if (!(location.place && bags.whole.has(location.bag)))
        yield { receipt, agesFrom, location, raw: location.place ? undefined : await old.raw.read(id) };
    } catch (error) {
      if (id === undefined) unreadable++;
      else
        findings.add(
          'DATABASE',
          null,
          `message ${id} of the old mail.db is not back: ${formatErrorForUser(error)}`,
        );
    }
  }
  if (unreadable > 0)
    findings.add(
      'DATABASE',
      null,
      `up to ${unreadable} messages of the old mail.db cannot be read; any of them that were not rolled are not back`,
    );
}
