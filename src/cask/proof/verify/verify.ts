// Checks a data folder, and changes nothing in it but the note of the last result.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { archiveSource } from '../../archive/archive-folder.js';
import { LostBags } from '../../archive/lost-bags.js';
import { fingerprint, ownPublicKeys, readPublicKeys } from '../../archive/signing-keys.js';
import { MailcaskError, formatErrorForUser } from '../../../base/errors.js';
import { isBucketFailure, type BucketAddress } from '../../../base/s3/client.js';
import { BagPlaces, type BucketNote } from '../../store/bag-places.js';
import { HOLD_ACTIONS, HoldHistory } from '../../store/hold-history.js';
import { Store } from '../../store/store.js';
import { checkPayload } from './bag-checks.js';
import { entriesOf } from './bag-entries.js';
import { Chain, type ChainOptions, type Link } from './chain.js';
import { compareOwn, movesIn } from './comparison.js';
import { Findings, type Verification, type VerifyOptions } from './verification.js';
import { checkBucket, type Tally } from './verify-bucket.js';

const PAGE_SIZE = 500;

export function trustedKeys(folder: string, files: readonly string[]): ChainOptions['trusted'] {
  return { keys: files.length > 0 ? readPublicKeys(files) : ownPublicKeys(folder), given: files.length > 0 };
}

const isDataFolder = (folder: string): boolean =>
  existsSync(join(folder, 'mail.db')) || existsSync(join(folder, 'archive'));

export function assertDataFolder(folder: string): void {
  if (!isDataFolder(folder))
    throw new MailcaskError(
      'NO_DATA',
      `There is neither a mail.db nor an archive folder in ${folder}; name a data folder with --data`,
    );
}

export async function verifyFolder(options: VerifyOptions): Promise<Verification> {
  const { folder, publicKeys, head, now, bucket, offline } = options;
  const bucketOnly = bucket !== undefined && !isDataFolder(folder);
  const bagsOnly = bucketOnly || options.bagsOnly;
  if (!bucketOnly) assertDataFolder(folder);
  const findings = new Findings();
  const trusted = trustedKeys(folder, publicKeys);
  const opened = bagsOnly ? undefined : await openStore(folder, findings);
  const places = new BagPlaces(folder, offline ? null : bagsOnly ? audited(options) : undefined);
  try {
    const store = opened && (await checkFile(opened, findings)) ? opened : undefined;
    const seen: Pick<Verification, 'bags' | 'messages' | 'head'> = { bags: 0, messages: 0, head: null };
    const keys = new Set<string>();
    let sought = head?.toLowerCase();
    const tally: Tally = ({ bag, expired }) => {
      seen.bags++;
      seen.messages += expired ? 0 : bag.info.count;
      if (sought === bag.tagManifestSha256) sought = undefined;
    };
    const isAway = (sequence: number): boolean => {
      const record = offline ? store?.bags.get(sequence) : undefined;
      return record?.copy === 'evicted' && record.state !== 'removed';
    };
    try {
      const chain = new Chain({
        source: archiveSource(places),
        ledger: store?.bags,
        trusted,
        findings,
        keys,
        lost: store && new LostBags(store.excused.lost()),
        async checkPayload(bag, path, found) {
          if (isAway(bag.info.sequence))
            findings.warn('Evicted mail is only in the bucket, and was not checked.');
          else await checkPayload(bag, path, found);
        },
      });
      const wasMoved = store && movesIn(store);
      for await (const link of bucketOnly ? [] : chain.links()) {
        tally(link);
        if (sought && link.trusted && (await mergesBag(link, sought))) {
          findings.warn(
            `The head ${sought} is that of another branch, which bag ${link.sequence} has merged.`,
          );
          sought = undefined;
        }
        seen.head = { sequence: link.sequence, sha256: link.bag.tagManifestSha256 };
        if (store && wasMoved && !isAway(link.sequence))
          await findings.check('DATABASE', link.path, () => compareOwn(store, link, wasMoved, findings));
      }
      await checkBucket({ places, store, trusted, findings, keys, tally });
      const [named, checked] = [bucket, places.remote()?.bucket.address].map(
        (place) => place && placeName(place),
      );
      if (named && named !== checked)
        findings.warn(
          `${named} was not checked, as this folder has ${checked ? `its bags in ${checked}` : 'not been synced'}.`,
        );
    } catch (error) {
      if (!isBucketFailure(error)) throw error;
      findings.add('BUCKET', null, `not all could be checked: ${formatErrorForUser(error)}`);
      sought = undefined;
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
      keys: [...keys].map(fingerprint),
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
    places.close();
    opened?.close();
  }
}

async function mergesBag({ bag }: Link, sha256: string): Promise<boolean> {
  for await (const entry of entriesOf({ files: bag.source }))
    if (entry.action === 'merge-bag' && entry.sha256 === sha256) return true;
  return false;
}

const placeName = ({ bucket, prefix, endpoint }: BucketAddress): string =>
  `s3://${bucket}/${prefix}${endpoint ? ` at ${new URL(endpoint).origin}` : ''}`;

/** An auditor asks only the bucket that they name, and not one that the folder under audit names. */
function audited({ folder, bucket }: VerifyOptions): BucketNote['place'] | null {
  if (!bucket) return null;
  // Without a folder, no node's bags are its own.
  const node = isDataFolder(folder) ? (bucket.node ?? new BagPlaces(folder).note()?.place?.node) : undefined;
  return { ...bucket, node: node ?? '' };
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
  const history = new HoldHistory();
  for (const entry of store.audit.withAction(HOLD_ACTIONS)) history.follow(entry);
  const logged = new Map(history.inForce().map((told) => [told.hold.name, told]));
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

/** Returns how many of those messages are in no bag. */
async function checkOwnBytes(store: Store, findings: Findings): Promise<number> {
  const { unrolled } = store.totals();
  const after = (seq = 0): { seq: number; id: string }[] => store.messages.idsWithPieces(seq, PAGE_SIZE);
  for (let page = after(); page.length > 0; page = page.length < PAGE_SIZE ? [] : after(page.at(-1)?.seq)) {
    for (const { id } of page) await findings.check('CHANGED', null, () => store.raw.read(id));
  }
  return unrolled;
}
