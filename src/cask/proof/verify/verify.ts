// Checks a data folder, and changes nothing in it but the note of the last result.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { MailcaskError, formatErrorForUser } from '../../../base/errors.js';
import { isBucketFailure, type BucketAddress } from '../../../base/s3/client.js';
import { archiveSource } from '../../archive/archive-folder.js';
import { LostBags } from '../../archive/lost-bags.js';
import { fingerprint } from '../../archive/signing-keys.js';
import { BagPlaces } from '../../store/bag-places.js';
import type { Store } from '../../store/store.js';
import { checkPayload } from './bag-checks.js';
import { entriesOf } from './bag-entries.js';
import { Chain, type Link } from './chain.js';
import { compareOwnBag, loggedMoveCheck } from './comparison.js';
import { checkBytesInDatabase, checkDatabase, openDatabase } from './database-checks.js';
import { Tally } from './tally.js';
import { readTrustedKeys } from './trusted-keys.js';
import { Findings, type Verification, type VerifyOptions } from './verification.js';
import { checkBucket, type VerifyContext } from './verify-bucket.js';

/** No node has this name, so with it no bag in the bucket counts as the folder's own. */
const NO_NODE = '';

function isDataFolder(folder: string): boolean {
  return existsSync(join(folder, 'mail.db')) || existsSync(join(folder, 'archive'));
}

export function assertDataFolder(folder: string): void {
  if (!isDataFolder(folder))
    throw new MailcaskError(
      'NO_DATA',
      `There is neither a mail.db nor an archive folder in ${folder}; name a data folder with --data`,
    );
}

export async function verifyFolder(options: VerifyOptions): Promise<Verification> {
  const { folder, publicKeys, head, now, bucket, offline = false } = options;
  const isBucketOnly = bucket !== undefined && !isDataFolder(folder);
  const isBagsOnly = isBucketOnly || options.bagsOnly === true;
  if (!isBucketOnly) assertDataFolder(folder);
  const findings = new Findings();
  const trusted = readTrustedKeys(folder, publicKeys);
  const opened = isBagsOnly ? undefined : await openDatabase(folder, findings);
  const places = placesToCheck(options, isBagsOnly);
  try {
    const isUsable = opened !== undefined && (await checkDatabase(opened, findings));
    const store = isUsable ? opened : undefined;
    const tally = new Tally(head);
    const context: VerifyContext = { places, store, trusted, findings, tally };
    try {
      if (!isBucketOnly) await checkOwnChain(context, offline);
      await checkBucket(context);
      warnIfBucketUnchecked(bucket, context);
    } catch (error) {
      if (!isBucketFailure(error)) throw error;
      findings.add('BUCKET', null, `not all could be checked: ${formatErrorForUser(error)}`);
      // The head may be among the bags that could not be checked.
      tally.soughtHead = undefined;
    }
    checkEndOfChain(context, head);
    if (store) await checkUnrolledMail(store, context);

    const result = resultOf(context, now);
    if (opened) noteResult(opened, result, findings);
    return result;
  } finally {
    places.close();
    opened?.close();
  }
}

/**
 * Returns where to look for the bags. An auditor asks only the bucket that they name, and not one that the
 * folder names.
 */
function placesToCheck({ folder, bucket, offline }: VerifyOptions, isBagsOnly: boolean): BagPlaces {
  if (offline) return new BagPlaces(folder, null);
  if (!isBagsOnly) return new BagPlaces(folder);
  if (!bucket) return new BagPlaces(folder, null);
  // Without a folder, no node's bags are its own.
  const node = isDataFolder(folder)
    ? (bucket.node ?? new BagPlaces(folder).bucketNote()?.place?.node)
    : undefined;
  return new BagPlaces(folder, { ...bucket, node: node ?? NO_NODE });
}

/** Checks the folder's own bags, and compares each with mail.db. */
async function checkOwnChain(context: VerifyContext, isOffline: boolean): Promise<void> {
  const { places, store, trusted, findings, tally } = context;
  const isOutOfReach = (sequence: number): boolean => {
    const record = isOffline ? store?.bags.get(sequence) : undefined;
    return record?.copy === 'evicted' && record.state !== 'removed';
  };
  const chain = new Chain({
    source: archiveSource(places),
    ledger: store?.bags,
    trusted,
    findings,
    signers: tally.signers,
    lost: store && new LostBags(store.excused.lost()),
    async checkPayload(bag, path, payloadFindings) {
      if (isOutOfReach(bag.info.sequence))
        findings.warn('Evicted mail is only in the bucket, and was not checked.');
      else await checkPayload(bag, path, payloadFindings);
    },
  });
  const wasMoved = store && loggedMoveCheck(store);
  for await (const link of chain.links()) {
    tally.count(link);
    await seekHeadInMergedBags(link, context);
    tally.head = { sequence: link.sequence, sha256: link.bag.tagManifestSha256 };
    if (store && wasMoved && !isOutOfReach(link.sequence))
      await findings.check('DATABASE', link.path, () => compareOwnBag(store, link, wasMoved, findings));
  }
}

/** Takes the sought head as found if this bag's audit log says that it has merged the bag with that hash. */
async function seekHeadInMergedBags(link: Link, { tally, findings }: VerifyContext): Promise<void> {
  const { soughtHead } = tally;
  if (!soughtHead || !link.isTrusted) return;
  for await (const entry of entriesOf({ files: link.bag.source })) {
    if (entry.action !== 'merge-bag' || entry.sha256 !== soughtHead) continue;
    findings.warn(`The head ${soughtHead} is that of another branch, which bag ${link.sequence} has merged.`);
    tally.soughtHead = undefined;
    return;
  }
}

/** Warns if the config names another bucket than the one that was checked. */
function warnIfBucketUnchecked(
  configured: BucketAddress | undefined,
  { places, findings }: VerifyContext,
): void {
  const checked = places.remote()?.bucket.address;
  const configuredName = configured && placeName(configured);
  const checkedName = checked && placeName(checked);
  if (!configuredName || configuredName === checkedName) return;
  const reason = checkedName ? `its bags in ${checkedName}` : 'not been synced';
  findings.warn(`${configuredName} was not checked, as this folder has ${reason}.`);
}

function placeName({ bucket, prefix, endpoint }: BucketAddress): string {
  const server = endpoint ? ` at ${new URL(endpoint).origin}` : '';
  return `s3://${bucket}/${prefix}${server}`;
}

/** Reports a given head that no bag had, or warns that nothing could show whether the last bags are there. */
function checkEndOfChain({ store, tally, findings }: VerifyContext, givenHead: string | undefined): void {
  if (tally.soughtHead && findings.hasMetCold() && !tally.head)
    findings.add(
      'COLD',
      null,
      `no bag that could be read has the head ${tally.soughtHead}, and others are cold`,
    );
  else if (tally.soughtHead)
    findings.add(
      'MISSING',
      null,
      `no bag has the head ${tally.soughtHead}: the end of the chain is missing or was replaced`,
    );
  if (!store && !givenHead)
    findings.warn('With the bags alone, a missing last bag shows only against an earlier --head.');
}

async function checkUnrolledMail(store: Store, { tally, findings }: VerifyContext): Promise<void> {
  await findings.check('DATABASE', null, async () => {
    tally.messages += await checkBytesInDatabase(store, findings);
  });
}

function resultOf({ tally, findings }: VerifyContext, now: number): Verification {
  return {
    at: new Date(now).toISOString(),
    ok: findings.problemCount === 0,
    bags: tally.bags,
    messages: tally.messages,
    ...(tally.coldBags > 0 && { coldBags: tally.coldBags }),
    head: tally.head,
    keys: [...tally.signers].map(fingerprint),
    ...findings.report(),
  };
}

/** Keeps the result for `status`. A warning that this failed reaches the result, which shares the list of warnings. */
function noteResult(store: Store, result: Verification, findings: Findings): void {
  try {
    store.setFact('verification', JSON.stringify(result));
  } catch (error) {
    findings.warn(`The result could not be noted in mail.db: ${formatErrorForUser(error)}.`);
  }
}
