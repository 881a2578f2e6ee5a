// Compares what mail.db says of a bag, its audit log and its messages with the bag itself.
import { isDeepStrictEqual } from 'node:util';
import { entryPlaceOf, type IndexLine } from '../../../bag/bag-format.js';
import type { Location } from '../../store/raw-reader.js';
import type { Store } from '../../store/store.js';
import type { Link } from './chain.js';
import type { Findings } from './verification.js';

const COMPARED_FIELDS = ['sha256', 'size', 'envelope', 'receivedAt'] as const;

/** Returns whether it is accounted for that a message has moved to this mailbox. */
export type MoveCheck = (id: string, mailbox: string) => boolean;

type ReportDifference = (detail: string) => void;

/**
 * Returns a check of whether the audit log last moved a message to a mailbox. It reads the log only as far as
 * needed.
 */
export function loggedMoveCheck(store: Store): MoveCheck {
  const mailboxes = new Map<string, string>();
  let lastEntryRead = 0;
  return (id, mailbox) => {
    if (mailboxes.get(id) === mailbox) return true;
    for (const entry of store.audit.withAction(['change'], lastEntryRead)) {
      lastEntryRead = entry.number;
      if (entry.action === 'change' && entry.mailbox)
        for (const movedId of entry.messages) mailboxes.set(movedId, entry.mailbox);
    }
    return mailboxes.get(id) === mailbox;
  };
}

/** Compares a bag of the folder's own chain with mail.db. */
export async function compareOwnBag(
  store: Store,
  link: Link,
  wasMoved: MoveCheck,
  findings: Findings,
): Promise<void> {
  const { path, sequence, bag, isWhole } = link;
  const report: ReportDifference = (detail) => findings.add('DATABASE', path, detail);
  // The pending bag is read first, as a roll clears that note after it has added the record.
  const pendingPath = store.fact('pendingBag');
  const record = store.bags.get(sequence);
  if (!record && pendingPath !== path)
    findings.add('UNRECORDED', path, 'mail.db does not know this bag; "mailcask rebuild" reads it in');
  if (!record || record.state === 'recording' || !isWhole) return;
  if (store.bags.isPartial(sequence)) {
    report('it was damaged when it was read in; "mailcask rebuild" reads the rest');
    return;
  }

  if (!(await hasSameAuditLog(store, link))) report('its audit log is not the same in mail.db');

  const absent = await compareMessages(store, link, sequence, wasMoved, report).catch((error: unknown) => {
    const hasExpiredMeanwhile = store.bags.get(sequence)?.state !== 'sealed';
    if (hasExpiredMeanwhile) return [];
    throw error;
  });
  // Mail leaves an unsigned bag without an audit entry.
  if (!bag.publicKey) return;
  for (const id of store.audit.idsWithoutRemovalEntry(sequence, absent))
    report(`message ${id} is gone from mail.db, and the audit log does not say why`);
}

async function hasSameAuditLog(store: Store, { sequence, bag }: Link): Promise<boolean> {
  let areLinesEqual = true;
  let unmatchedRows = [...store.audit.sealedIn(sequence)].length;
  for await (const line of bag.auditLines()) {
    // The row is found by its id, as a folder that went on from a backup may have sealed an entry a second time.
    const { id } = JSON.parse(line) as { id: string };
    const row = store.audit.find(id);
    if (row?.line !== line) areLinesEqual = false;
    if (row?.sealedIn === sequence) unmatchedRows--;
  }
  return areLinesEqual && unmatchedRows === 0;
}

/**
 * Compares the messages of a bag with mail.db, which knows the bag by `bagNumber`. Returns the ids of those that
 * mail.db does not have.
 */
export async function compareMessages(
  store: Store,
  { bag, isExpired }: Link,
  bagNumber: number,
  wasMoved: MoveCheck,
  report: ReportDifference,
): Promise<string[]> {
  const readFromStore = (line: IndexLine): StoredView => {
    const stored = store.get(line.id);
    const location = store.raw.locate(line.id);
    const mailbox = stored?.receipt.mailbox ?? line.mailbox;
    const hasUnloggedMove = bag.info.journal && mailbox !== line.mailbox && !wasMoved(line.id, mailbox);
    return { stored, location, hasUnloggedMove };
  };
  const absent: string[] = [];
  let presentCount = 0;
  const lines = isExpired ? [] : bag.indexLines();
  for await (const line of lines) {
    const { stored, location, hasUnloggedMove } = store.snapshot(() => readFromStore(line));
    if (!stored || !location) {
      absent.push(line.id);
      continue;
    }
    const isInThisBag = location.bag === bagNumber;
    const changed: string[] = COMPARED_FIELDS.filter(
      (field) => !isDeepStrictEqual(stored.receipt[field], line[field]),
    );
    if (isInThisBag && !isDeepStrictEqual(location.place, entryPlaceOf(line))) changed.push('place');
    if (hasUnloggedMove) changed.push('mailbox');
    if (changed.length > 0) report(`message ${line.id} has another ${changed.join(' and ')} in mail.db`);
    if (isInThisBag) presentCount++;
  }
  if (store.messages.countIn(bagNumber) > presentCount)
    report('mail.db has messages in this bag that the bag does not have');
  return absent;
}

/** What mail.db says of one message, read in one snapshot. */
interface StoredView {
  stored: ReturnType<Store['get']>;
  location: Location | undefined;
  hasUnloggedMove: boolean;
}
