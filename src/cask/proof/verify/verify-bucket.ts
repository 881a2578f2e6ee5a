// Checks what a folder has in the bucket: the copies of its own bags, and the chains of the nodes that it follows.
import {
  listBagsInBucket,
  bucketSource,
  listNodesInBucket,
  type ListedBag,
} from '../../../bag/bag-listing.js';
import type { Bucket } from '../../../base/s3/bucket.js';
import { formatCount } from '../../../base/units.js';
import { CATALOGUE, catalogueLinkKey, isLinked } from '../../archive/catalogue-link.js';
import { LostBags } from '../../archive/lost-bags.js';
import type { Prefix } from '../../archive/prefix-owner.js';
import type { ChainLedger, ChainRecord, RecordedBag } from '../../store/bag-ledger.js';
import { pathUnder, type BagPlaces } from '../../store/bag-places.js';
import type { Store } from '../../store/store.js';
import { NOT_CHECKED, checkPayload } from './bag-checks.js';
import { Chain, type Link } from './chain.js';
import { compareMessages, type MoveCheck } from './comparison.js';
import type { Tally } from './tally.js';
import { keysForOthers, type TrustedKeys } from './trusted-keys.js';
import type { Findings } from './verification.js';

/** What the steps of one verification share. */
export interface VerifyContext {
  places: BagPlaces;
  /** The folder's mail.db, unless it is missing, damaged or not to be used. */
  store: Store | undefined;
  trusted: TrustedKeys;
  findings: Findings;
  tally: Tally;
}

/** A chain that has no ledger reports a prefix without bags as a loss. With this ledger, it passes over the prefix. */
const EMPTY_LEDGER: ChainLedger = { get: () => undefined, last: () => undefined };

/** The mailbox of another node's message is not compared, as this folder's audit log does not have its moves. */
const acceptAnyMove: MoveCheck = () => true;

export async function checkBucket(context: VerifyContext): Promise<void> {
  const { places, store, findings, tally } = context;
  const remote = places.remote();
  if (remote?.node === undefined) return;
  const { bucket } = remote;
  if (store) await checkOwnCopies(remote, store, context);

  const nodes = store ? store.foreign.nodes().map(({ node }) => node) : await listNodesInBucket(bucket);
  const trusted = keysForOthers(context.trusted);
  let hasSeenBag = false;
  for (const node of nodes) {
    const source = bucketSource(bucket, node);
    const ledger = store?.foreign.chainOf(node) ?? EMPTY_LEDGER;
    const chain = new Chain({ source, ledger, trusted, findings, signers: tally.signers });
    for await (const link of chain.links()) {
      hasSeenBag = true;
      // The folder's own bags were counted with its own chain.
      if (node !== remote.node) tally.count(link);
      if (store) await compareForeignBag(store, { bucket, node }, link, findings);
    }
    // An auditor has no other copy or record of these bags. Behind a cold one, a bag could be missing or forged unseen.
    if (!store && node !== remote.node && chain.unprovenBags > 0)
      findings.add(
        'COLD',
        bucket.url(`${node}/`),
        `the chain cannot be proven until the tag files of ${formatCount(chain.unprovenBags, 'bag')} are restored from cold storage`,
      );
  }
  if (!store && !hasSeenBag && !findings.hasMetCold())
    findings.add('MISSING', bucket.url(), 'there is no bag at all');
}

/** Compares another node's bag with what mail.db has read of it. */
async function compareForeignBag(
  store: Store,
  { bucket, node }: Prefix,
  link: Link,
  findings: Findings,
): Promise<void> {
  const record = store.foreign.get(node, link.sequence);
  if (record?.state !== 'sealed' || !link.isWhole || link.isExpired) return;
  const url = bucket.url(link.path);
  const report = (detail: string): void => findings.add('DATABASE', url, detail);
  await findings.check('DATABASE', url, () =>
    compareMessages(store, link, record.number, acceptAnyMove, report),
  );
}

/** Returns a warning for each bag whose upload was cut short, unless the folder has accounted for that bag. */
export async function abandonedUploadWarnings(
  { bucket, node }: Prefix,
  isAccountedFor: (bag: ListedBag) => boolean,
): Promise<string[]> {
  const bags = await listBagsInBucket(bucket, node);
  return bags
    .filter((bag) => !bag.isFinished && !isAccountedFor(bag))
    .map(
      ({ path }) =>
        `The upload of ${bucket.url(path)} was cut short. It may be the only copy of its mail and of the holds in its audit.jsonl: import the one and place the others again before you remove it.`,
    );
}

/** Checks the bucket's copies of the folder's own bags. */
async function checkOwnCopies(
  prefix: Prefix,
  store: Store,
  { trusted, findings }: VerifyContext,
): Promise<void> {
  const { bucket, node } = prefix;
  const ledger = ledgerOfCopies(store, node);
  const lost = new LostBags(store.excused.lost());
  const isRecorded = ({ path, sequence }: ListedBag): boolean => ledger.get(sequence)?.path === path;
  // The chain may have gone on with a new bag under the number of one that was given up.
  const isReplaced = (bag: ListedBag): boolean => lost.has(bag.path) && !isRecorded(bag);
  const allBags = bucketSource(bucket, node);
  const source = { ...allBags, list: async () => (await allBags.list()).filter((bag) => !isReplaced(bag)) };
  const chain = new Chain({
    source,
    ledger,
    findings,
    lost,
    // The check of the folder's own chain has already asked whether the last bag is signed.
    trusted: { ...trusted, requiresSignatures: false },
    async checkPayload(bag, path, payloadFindings) {
      const record = store.bags.get(bag.info.sequence);
      // An evicted payload was read with the folder's own chain, and an expired one may be on its way out.
      if (!record || (record.state === 'sealed' && !store.places.own(record.path).isRemote()))
        await checkPayload(bag, path, payloadFindings);
    },
  });
  for await (const link of chain.links()) {
    const record = store.bags.get(link.sequence);
    if (!record)
      findings.add(
        'UNRECORDED',
        source.nameInReports(link.path),
        'this folder did not make it, so another has its node name',
      );
    else if (record.files.includes(CATALOGUE))
      await checkCatalogueLink(bucket, link, store, findings).catch((error: unknown) =>
        findings.passOverCold(error, NOT_CHECKED),
      );
  }
  const warnings = await abandonedUploadWarnings(prefix, (bag) => isRecorded(bag) || lost.has(bag.path));
  for (const warning of warnings) findings.warn(warning);
}

/** Returns the folder's ledger with the paths that its bags have in the bucket. It ends at the last uploaded bag. */
function ledgerOfCopies(store: Store, node: string): ChainLedger {
  const withBucketPath = (record: RecordedBag | undefined): ChainRecord | undefined =>
    record && { ...record, path: pathUnder(node, record.path) };
  return {
    get: (sequence) => withBucketPath(store.bags.get(sequence)),
    last: () => withBucketPath(store.copies.lastUploaded()),
  };
}

async function checkCatalogueLink(
  bucket: Bucket,
  { path, sequence }: ListedBag,
  store: Store,
  findings: Findings,
): Promise<void> {
  if (await isLinked(bucket, path)) return;
  // The state is read after the request, as the bag may have expired and lost its link meanwhile.
  if (store.bags.get(sequence)?.state !== 'sealed') return;
  findings.add(
    'CHANGED',
    bucket.url(catalogueLinkKey(path)),
    'it does not name its catalogue; "mailcask sync --recheck" mends it',
  );
}
