// Tells mail.db of a bag, in commits so short that arriving mail never waits long for one.
import { inBatches } from '../../base/batches.js';
import { MB } from '../../base/units.js';
import type { BagRecord } from '../store/bag-ledger.js';
import { givingWay } from '../store/give-way.js';
import type { Store } from '../store/store.js';
import { placeOf } from '../../bag/bag-format.js';
import type { BagReader } from '../../bag/bag-reader.js';
import { KEY_FILE } from './signing-keys.js';

const AT_ONCE = { items: 100, bytes: MB };

export function recordOf(
  path: string,
  { info, files, mbox, tagManifestSha256, hasAudit }: BagReader,
): BagRecord {
  const {
    sequence,
    createdAt,
    count,
    firstReceivedAt,
    lastReceivedAt,
    payloadSize: size,
    signedSince = null,
  } = info;
  return {
    sequence,
    path,
    createdAt,
    count,
    size,
    firstReceivedAt,
    lastReceivedAt,
    files,
    mbox,
    tagManifestSha256,
    signedSince,
    keepsTags: signedSince !== null || hasAudit,
  };
}

/** Gives a new mail.db the settings that a bag was made under. */
export function rememberBag(store: Store, { info, publicKey }: BagReader): void {
  store.setFact('node', info.node);
  if (info.journal) store.setFact('journal', 'yes');
  if (publicKey) store.setFact('signingKey', KEY_FILE);
}

/** Points the bag's messages and audit entries at it. Doing so twice changes nothing. */
export async function placeContents(store: Store, bag: BagReader): Promise<void> {
  const { sequence } = bag.info;
  const giveWay = givingWay(store);
  for await (const lines of inBatches(bag.lines(), ({ size }) => size, AT_ONCE)) {
    store.bags.place(
      sequence,
      lines.map((line) => ({ id: line.id, place: placeOf(line) })),
    );
    await giveWay();
  }
  for await (const lines of inBatches(bag.auditLines(), ({ length }) => length, AT_ONCE))
    store.audit.adopt(lines, sequence);
}
