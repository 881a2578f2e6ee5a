// Holds what mail.db says of a bag against the bag.
import { isDeepStrictEqual } from 'node:util';
import { placeOf } from '../../../bag/bag-format.js';
import type { Store } from '../../store/store.js';
import type { Link } from './chain.js';
import type { Findings } from './verification.js';

/** The mailbox that the audit log last moved each message to. The log is read only as far as needed. */
export function movesIn(store: Store): (id: string, mailbox: string) => boolean {
  const moved = new Map<string, string>();
  let read = 0;
  return (id, mailbox) => {
    if (moved.get(id) === mailbox) return true;
    for (const entry of store.audit.withAction(['change'], read)) {
      read = entry.number;
      if (entry.action === 'change' && entry.mailbox)
        for (const one of entry.messages) moved.set(one, entry.mailbox);
    }
    return moved.get(id) === mailbox;
  };
}

export async function compareOwn(
  store: Store,
  link: Link,
  wasMoved: ReturnType<typeof movesIn>,
  findings: Findings,
): Promise<void> {
  const { path, sequence, bag, whole } = link;
  const differs = (detail: string): void => findings.add('DATABASE', path, detail);
  // In this order, as a roll clears the one after it has added the other.
  const [pending, record] = [store.fact('pendingBag'), store.bags.get(sequence)];
  if (!record && pending !== path)
    findings.add('UNRECORDED', path, 'mail.db does not know this bag; "mailcask rebuild" reads it in');
  if (!record || record.state === 'recording' || !whole) return;
  if (store.bags.isPartial(sequence)) {
    differs('it was damaged when it was read in; "mailcask rebuild" reads the rest');
    return;
  }

  let [sameAudit, unmatched] = [true, [...store.audit.sealedIn(sequence)].length];
  for await (const line of bag.auditLines()) {
    // After a restore, an entry may have been sealed a second time.
    const row = store.audit.find((JSON.parse(line) as { id: string }).id);
    sameAudit &&= row?.line === line;
    if (row?.sealedIn === sequence) unmatched--;
  }
  if (!sameAudit || unmatched !== 0) differs('its audit log is not the same in mail.db');

  const absent = await compareMessages(store, link, sequence, wasMoved, differs).catch((error: unknown) => {
    // It has expired in the meantime.
    if (store.bags.get(sequence)?.state !== 'sealed') return [];
    throw error;
  });
  // Mail leaves an unsigned bag without a record.
  for (const id of bag.publicKey ? store.audit.unaccounted(sequence, absent) : [])
    differs(`message ${id} is gone from mail.db, and the audit log does not say why`);
}

/** `number` is the bag's in mail.db. Returns the ids of those of its messages that mail.db does not have. */
export async function compareMessages(
  store: Store,
  { bag, expired }: Link,
  number: number,
  wasMoved: ReturnType<typeof movesIn>,
  differs: (detail: string) => void,
): Promise<string[]> {
  const absent: string[] = [];
  let present = 0;
  for await (const line of expired ? [] : bag.lines()) {
    const [stored, location, isMoved] = store.snapshot(() => {
      const found = store.get(line.id);
      const { mailbox = line.mailbox } = found?.receipt ?? {};
      return [
        found,
        store.raw.locate(line.id),
        bag.info.journal && mailbox !== line.mailbox && !wasMoved(line.id, mailbox),
      ] as const;
    });
    if (!stored || !location) {
      absent.push(line.id);
      continue;
    }
    const changed: string[] = (['sha256', 'size', 'envelope', 'receivedAt'] as const).filter(
      (field) => !isDeepStrictEqual(stored.receipt[field], line[field]),
    );
    if (location.bag === number && !isDeepStrictEqual(location.place, placeOf(line))) changed.push('place');
    if (isMoved) changed.push('mailbox');
    if (changed.length > 0) differs(`message ${line.id} has another ${changed.join(' and ')} in mail.db`);
    if (location.bag === number) present++;
  }
  if (store.messages.countIn(number) > present)
    differs('mail.db has messages in this bag that the bag does not have');
  return absent;
}
