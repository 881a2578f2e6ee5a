// Takes from an old mail.db what the bags could not give to a new one.
import { inBatches } from '../../../base/batches.js';
import { formatErrorForUser } from '../../../base/errors.js';
import type { Receipt } from '../../../message/types.js';
import { isForeignBag } from '../../store/foreign-ledger.js';
import type { Location } from '../../store/raw-reader.js';
import type { Store } from '../../store/store.js';
import type { Findings } from '../verify/verification.js';

/** The new mail.db has this message, and takes only its mailbox, tags and read state from the old one. */
interface StateUpdate {
  kind: 'update';
  receipt: Receipt;
}

/** The new mail.db lacks this message. */
interface MissingMessage {
  kind: 'missing';
  receipt: Receipt;
  location: Location;
  /** The bytes are given unless the message keeps its place in an mbox. */
  raw: Buffer | undefined;
  agesFrom: string | undefined;
}

type OldMessage = StateUpdate | MissingMessage;

/** These are the numbers that the old mail.db has for its bags. */
interface OldBags {
  /** These were read whole, and so have the last word on what their mbox holds. */
  whole: ReadonlySet<number | null>;
  /** These are not in the chosen chain, so their mail becomes unrolled mail again. */
  side: ReadonlySet<number | null>;
}

/**
 * Copies the records of the bags that the new mail.db lacks. A missing bag so stays known, which lets `verify` go on
 * reporting it and lets it be put back. `ownNode` is the folder's name in the bucket.
 */
export function carryOverBags(
  old: Store,
  store: Store,
  side: ReadonlySet<number>,
  ownNode: string | undefined,
): void {
  for (let sequence = old.bags.last()?.sequence ?? 0; sequence > 0; sequence--) {
    const record = old.bags.get(sequence);
    if (!record || side.has(sequence) || store.bags.get(sequence)) continue;
    store.bags.add(record, record.state, record.copy);
    if (old.bags.isPartial(sequence)) store.bags.markPartial(sequence);
  }
  store.commit(() => {
    // If the folder has taken over a node that it followed, that node's bags are its own and not foreign.
    const foreignBags = old.foreign.all().filter(({ node }) => node !== ownNode);
    for (const bag of foreignBags) {
      store.foreign.add(bag);
      if (bag.state !== 'recording') store.foreign.complete(bag.number);
    }
  });
}

/** Adds the messages that the new mail.db lacks, and updates the state of the others. Returns how many it added. */
export async function carryOverMessages(
  old: Store,
  store: Store,
  bags: OldBags,
  findings: Findings,
): Promise<number> {
  const messages = readOldMessages(old, store, bags, findings);
  let added = 0;
  for await (const batch of inBatches(messages, bytesOf)) {
    store.commit(() => {
      for (const message of batch) {
        if (message.kind === 'update') {
          store.update(message.receipt.id, message.receipt);
        } else if (!isInDroppedForeignBag(store, message.location)) {
          reinsertMessage(store, message);
          added++;
        }
      }
    });
  }
  return added;
}

function bytesOf(message: OldMessage): number {
  return message.kind === 'missing' ? (message.raw?.length ?? 0) : 0;
}

/** Returns whether a message lies in another node's bag whose record was not carried over. */
function isInDroppedForeignBag(store: Store, { bag }: Location): boolean {
  return bag !== null && isForeignBag(bag) && !store.foreign.has(bag);
}

function reinsertMessage(store: Store, { receipt, location, raw, agesFrom }: MissingMessage): void {
  store.reinsert({ ...receipt, agesFrom }, raw);
  if (location.bag !== null) store.bags.place(location.bag, [{ id: receipt.id, place: location.place }]);
}

/** Reads the messages one at a time, so that a damaged page costs only the messages on it. */
async function* readOldMessages(
  old: Store,
  store: Store,
  bags: OldBags,
  findings: Findings,
): AsyncGenerator<OldMessage> {
  const lastSeq = await readLastSeq(old, findings);
  let unreadable = 0;
  let seq = 0;
  while (seq < lastSeq) {
    const afterSeq = seq;
    // If the row cannot be read, the next turn starts one further on.
    seq++;
    let id: string | undefined;
    try {
      const [stored] = old.range(afterSeq, lastSeq, 1);
      if (!stored) break;
      const { receipt } = stored;
      id = receipt.id;
      seq = stored.seq;
      const location = store.get(id) ? undefined : old.raw.locate(id);
      const agesFrom = old.ages.agesFrom(id);
      if (!location) {
        yield { kind: 'update', receipt };
      } else if (bags.side.has(location.bag)) {
        const raw = await old.raw.read(id);
        yield { kind: 'missing', receipt, agesFrom, location: { ...location, bag: null }, raw };
      } else if (!location.place) {
        const raw = await old.raw.read(id);
        yield { kind: 'missing', receipt, agesFrom, location, raw };
      } else if (!bags.whole.has(location.bag)) {
        yield { kind: 'missing', receipt, agesFrom, location, raw: undefined };
      }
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

/** Returns the highest message number of the old mail.db. If that cannot be read, reports it and returns 0. */
async function readLastSeq(old: Store, findings: Findings): Promise<number> {
  let lastSeq = 0;
  const read = (): void => {
    lastSeq = old.totals().lastSeq;
  };
  await findings.check('DATABASE', null, read, 'the old mail.db does not say what mail it has: ');
  return lastSeq;
}
