// Checks what a folder has in the bucket: the copies of its own bags, and the chains of the nodes that it follows.
import { bagsUnder, bucketSource, nodesIn, type ListedBag } from '../../../bag/bag-listing.js';
import { CATALOGUE, catalogueLink, isLinked } from '../../archive/catalogue-link.js';
import { LostBags } from '../../archive/lost-bags.js';
import type { Bucket } from '../../../base/s3/bucket.js';
import type { ChainLedger, ChainRecord, RecordedBag } from '../../store/bag-ledger.js';
import { pathUnder, type BagPlaces } from '../../store/bag-places.js';
import type { Store } from '../../store/store.js';
import { checkPayload } from './bag-checks.js';
import { Chain, type ChainOptions, type Link } from './chain.js';
import { compareMessages } from './comparison.js';

/** Is told of each bag that the folder itself does not have. */
export type Tally = (link: Link) => void;

interface BucketCheck extends Required<Pick<ChainOptions, 'trusted' | 'findings' | 'keys'>> {
  places: BagPlaces;
  store: Store | undefined;
  tally: Tally;
}

/** The folder's own keys say nothing about another node. */
export const keysForOthers = (trusted: ChainOptions['trusted']): ChainOptions['trusted'] =>
  trusted.given ? trusted : { keys: [], given: false };

export async function checkBucket(check: BucketCheck): Promise<void> {
  const { places, store, findings, keys, tally } = check;
  const { bucket, node: own } = places.remote() ?? {};
  if (!bucket || own === undefined) return;
  if (store) await checkCopies(bucket, own, store, check);
  let isEmpty = true;
  for (const node of store?.foreign.nodes().map((followed) => followed.node) ?? (await nodesIn(bucket))) {
    const source = bucketSource(bucket, node);
    const trusted = keysForOthers(check.trusted);
    // Folders of the bucket that hold no bag are passed over, where a ledger of none would call that a loss.
    const ledger = store?.foreign.chainOf(node) ?? { get: () => undefined, last: () => undefined };
    for await (const link of new Chain({ source, ledger, trusted, findings, keys }).links()) {
      isEmpty = false;
      if (node !== own) tally(link);
      const known = store?.foreign.get(node, link.sequence);
      if (!store || known?.state !== 'sealed' || !link.whole || link.expired) continue;
      const name = source.name(link.path);
      await findings.check('DATABASE', name, () =>
        compareMessages(
          store,
          link,
          known.number,
          () => true,
          (detail) => findings.add('DATABASE', name, detail),
        ),
      );
    }
  }
  if (!store && isEmpty) findings.add('MISSING', bucket.url(), 'there is no bag at all');
}

/** Of the bags whose upload was cut short, those that this folder will not finish. */
export async function leftovers(
  bucket: Bucket,
  node: string,
  isOwn: (bag: ListedBag) => boolean,
): Promise<string[]> {
  return (await bagsUnder(bucket, node))
    .filter((bag) => !bag.isFinished && !isOwn(bag))
    .map(
      ({ path }) =>
        `The upload of ${bucket.url(path)} was cut short. It may be the only copy of its mail and of the holds in its audit.jsonl: import the one and place the others again before you remove it.`,
    );
}

async function checkCopies(
  bucket: Bucket,
  node: string,
  store: Store,
  { trusted, findings }: BucketCheck,
): Promise<void> {
  const inBucket = (record: RecordedBag | undefined): ChainRecord | undefined =>
    record && { ...record, path: pathUnder(node, record.path) };
  const ledger: ChainLedger = {
    get: (sequence) => inBucket(store.bags.get(sequence)),
    last: () => inBucket(store.copies.lastUploaded()),
  };
  const lost = new LostBags(store.excused.lost());
  const all = bucketSource(bucket, node);
  // The chain may have gone on with a new bag under the number of one that was given up.
  const isReplaced = ({ path, sequence }: ListedBag): boolean =>
    lost.has(path) && ledger.get(sequence)?.path !== path;
  const source = { ...all, list: async () => (await all.list()).filter((bag) => !isReplaced(bag)) };
  const chain = new Chain({
    ...{ source, ledger, findings, lost },
    // Whether the last bag is signed has been asked of the folder.
    trusted: { ...trusted, given: false },
    async checkPayload(bag, path, found) {
      const record = store.bags.get(bag.info.sequence);
      // An evicted payload was read with the folder's own chain, and an expired one may be on its way out.
      if (!record || (record.state === 'sealed' && !store.places.own(record.path).isRemote()))
        await checkPayload(bag, path, found);
    },
  });
  for await (const { path, sequence } of chain.links()) {
    const record = store.bags.get(sequence);
    if (!record)
      findings.add(
        'UNRECORDED',
        source.name(path),
        'this folder did not make it, so another has its node name',
      );
    else if (
      record.files.includes(CATALOGUE) &&
      !(await isLinked(bucket, path)) &&
      store.bags.get(sequence)?.state === 'sealed'
    )
      findings.add(
        'CHANGED',
        bucket.url(catalogueLink(path)),
        'it does not name its catalogue; "mailcask sync --recheck" mends it',
      );
  }
  for (const warning of await leftovers(
    bucket,
    node,
    ({ path, sequence }) => ledger.get(sequence)?.path === path || lost.has(path),
  ))
    findings.warn(warning);
}
