// Checks a data folder, and changes nothing in it but the note of the last result.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { placeOf } from '../archive/bag-format.js';
import { fingerprint, ownPublicKeys, readPublicKeys } from '../archive/signing.js';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { toHold, type HoldRecord } from '../store/hold-table.js';
import { Store } from '../store/store.js';
import { Chain, type ChainOptions, type Link } from './chain.js';
import { Findings, type Verification, type VerifyOptions } from './verification.js';

const PAGE_SIZE = 500;

export function trustedKeys(folder: string, files: readonly string[]): ChainOptions['trusted'] {
  return { keys: files.length > 0 ? readPublicKeys(files) : ownPublicKeys(folder), given: files.length > 0 };
}

export function assertDataFolder(folder: string): void {
  if (!existsSync(join(folder, 'mail.db')) && !existsSync(join(folder, 'archive')))
    throw new MailcaskError(
      'NO_DATA',
      `There is neither a mail.db nor an archive folder in ${folder}; name a data folder with --data`,
    );
}

export async function verifyFolder({
  folder,
  publicKeys,
  head,
  bagsOnly,
  now,
}: VerifyOptions): Promise<Verification> {
  assertDataFolder(folder);
  const findings = new Findings();
  const trusted = trustedKeys(folder, publicKeys);
  const opened = bagsOnly ? undefined : await openStore(folder, findings);
  try {
    const store = opened && (await checkFile(opened, findings)) ? opened : undefined;
    const chain = new Chain({ archive: join(folder, 'archive'), ledger: store?.bags, trusted, findings });
    const seen: Pick<Verification, 'bags' | 'messages' | 'head'> = { bags: 0, messages: 0, head: null };
    const wasMoved = store && movesIn(store);
    let sought = head?.toLowerCase();
    for await (const link of chain.links()) {
      seen.bags++;
      seen.messages += link.expired ? 0 : link.bag.info.count;
      seen.head = { sequence: link.sequence, sha256: link.bag.tagManifestSha256 };
      if (sought === seen.head.sha256) sought = undefined;
      if (store && wasMoved)
        await findings.check('DATABASE', link.path, () => compare(store, link, wasMoved, findings));
    }
    if (sought)
      findings.add(
        'MISSING',
        null,
        `no bag has the head ${sought}: the end of the chain is missing or was replaced`,
      );
    if (!store && !head)
      findings.warn('With the bags alone, a missing last bag shows only against an earlier --head.');
    if (store)
      await findings.check(
        'DATABASE',
        null,
        async () => (seen.messages += await checkOwnBytes(store, findings)),
      );

    const { problems, problemCount, warnings } = findings;
    const result = {
      at: new Date(now).toISOString(),
      ok: problemCount === 0,
      ...seen,
      keys: [...chain.keys].map(fingerprint),
      problems,
      problemCount,
      warnings,
    };
    try {
      opened?.setFact('verification', JSON.stringify(result));
    } catch (error) {
      findings.warn(`The result could not be noted in mail.db: ${formatErrorForUser(error)}.`);
    }
    return result;
  } finally {
    opened?.close();
  }
}

async function openStore(folder: string, findings: Findings): Promise<Store | undefined> {
  let store: Store | undefined;
  if (existsSync(join(folder, 'mail.db')))
    await findings.check('DATABASE', null, () => (store = new Store(folder)), 'mail.db cannot be opened: ');
  else
    findings.add(
      'DATABASE',
      null,
      'mail.db is missing; "mailcask rebuild" makes it again, and --bags-only does without',
    );
  return store;
}

/** False if the file is too damaged to be compared with the bags. */
function checkFile(store: Store, findings: Findings): Promise<boolean> {
  return findings.check(
    'DATABASE',
    null,
    () => {
      const faults = store.file.faults();
      if (faults.length > 0) throw new Error(faults.join('; '));
      if (!store.snapshot(() => holdsFollowLog(store)))
        findings.add('DATABASE', null, 'the holds in mail.db are not those that the audit log tells of');
    },
    'mail.db is damaged: ',
  );
}

function holdsFollowLog(store: Store): boolean {
  const logged = new Map<string, { hold: HoldRecord; pinned: string[] }>();
  for (const entry of store.audit.withAction(['hold', 'pin', 'lift'])) {
    if (entry.action === 'hold') logged.set(entry.hold, { hold: toHold(entry), pinned: [] });
    else if (entry.action === 'pin') logged.get(entry.hold)?.pinned.push(...entry.messages);
    else if (entry.action === 'lift') logged.delete(entry.hold);
  }
  const holds = store.holds.list();
  return (
    holds.length === logged.size &&
    holds.every((hold) => {
      const told = logged.get(hold.name);
      return (
        isDeepStrictEqual(hold, told?.hold) && told?.pinned.every((id) => store.holds.pins(id, hold.name))
      );
    })
  );
}

/** The mailbox that the audit log last moved each message to. The log is read only as far as needed. */
function movesIn(store: Store): (id: string, mailbox: string) => boolean {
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

/** Holds what mail.db says of a bag's messages and audit entries against the bag. */
async function compare(
  store: Store,
  { path, sequence, bag, expired, whole }: Link,
  wasMoved: ReturnType<typeof movesIn>,
  findings: Findings,
): Promise<void> {
  const differs = (detail: string): void => findings.add('DATABASE', path, detail);
  // In this order, as a roll clears the one after it has added the other.
  const [pending, record] = [store.fact('pendingBag'), store.bags.get(sequence)];
  if (!record && pending !== path)
    findings.add('UNRECORDED', path, 'mail.db does not know this bag; "mailcask rebuild" reads it in');
  if (!record || record.state === 'recording' || !whole) return;

  let [sameAudit, unmatched] = [true, [...store.audit.sealedIn(sequence)].length];
  for await (const line of bag.auditLines()) {
    // After a restore, an entry may have been sealed a second time.
    const row = store.audit.find((JSON.parse(line) as { id: string }).id);
    sameAudit &&= row?.line === line;
    if (row?.sealedIn === sequence) unmatched--;
  }
  if (!sameAudit || unmatched !== 0) differs('its audit log is not the same in mail.db');

  const absent: string[] = [];
  let present = 0;
  try {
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
      if (location.bag === sequence && !isDeepStrictEqual(location.place, placeOf(line)))
        changed.push('place');
      if (isMoved) changed.push('mailbox');
      if (changed.length > 0) differs(`message ${line.id} has another ${changed.join(' and ')} in mail.db`);
      if (location.bag === sequence) present++;
    }
  } catch (error) {
    // It has expired in the meantime.
    if (store.bags.get(sequence)?.state !== 'sealed') return;
    throw error;
  }
  if (store.catalogue.countIn(sequence) > present)
    differs('mail.db has messages in this bag that the bag does not have');
  // Mail leaves an unsigned bag without a record.
  for (const id of bag.publicKey ? store.audit.unaccounted(sequence, absent) : [])
    differs(`message ${id} is gone from mail.db, and the audit log does not say why`);
}

/** Returns how many of those messages are in no bag. */
async function checkOwnBytes(store: Store, findings: Findings): Promise<number> {
  const { unrolled } = store.totals();
  const after = (seq = 0): { seq: number; id: string }[] => store.catalogue.idsWithPieces(seq, PAGE_SIZE);
  for (let page = after(); page.length > 0; page = page.length < PAGE_SIZE ? [] : after(page.at(-1)?.seq)) {
    for (const { id } of page) await findings.check('CHANGED', null, () => store.raw.read(id));
  }
  return unrolled;
}
