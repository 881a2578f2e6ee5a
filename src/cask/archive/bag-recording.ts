// Tells mail.db of a bag, in commits so short that arriving mail never waits long for one.
import { dirname } from 'node:path';
import { entryPlaceOf } from '../../bag/bag-format.js';
import type { BagReader } from '../../bag/bag-reader.js';
import { inBatches } from '../../base/batches.js';
import { syncFolder } from '../../base/durable-files.js';
import { MB } from '../../base/units.js';
import type { BagRecord } from '../store/bag-ledger.js';
import { createPauseBetweenCommits } from '../store/commit-pauses.js';
import type { Store } from '../store/store.js';
import { archiveFolder } from './archive-folder.js';
import { expectRecordedBags } from './expected-bags.js';
import { KEY_FILE } from './signing-keys.js';

const COMMIT_LIMITS = { items: 100, bytes: MB };

/** Adds a bag that is whole and in its place to the ledger, and points its messages at it. */
export async function recordBag(store: Store, path: string, bag: BagReader): Promise<void> {
  syncFolder(dirname(bag.location));
  syncFolder(archiveFolder(store));
  store.commit(() => {
    store.bags.add(recordOf(path, bag));
    if (path === store.fact('pendingBag')) store.role.noteRoll();
    store.setFact('pendingBag', undefined);
  });
  await finishRecording(store, bag);
}

/** Does the second half of `recordBag`. It is called again if a crash cuts it short. */
export async function finishRecording(store: Store, bag: BagReader): Promise<void> {
  await placeContents(store, bag);
  store.bags.markRecorded(bag.info.sequence);
  expectRecordedBags(store);
}

/** Returns the ledger's record for a bag that has been opened. */
export function recordOf(
  path: string,
  { info, payloadNames: files, mboxName: mbox, tagManifestSha256, hasAudit }: BagReader,
): BagRecord {
  const signedSince = info.signedSince ?? null;
  return {
    sequence: info.sequence,
    path,
    createdAt: info.createdAt,
    count: info.count,
    size: info.payloadSize,
    firstReceivedAt: info.firstReceivedAt,
    lastReceivedAt: info.lastReceivedAt,
    files,
    mbox,
    tagManifestSha256,
    signedSince,
    keepsTagFiles: signedSince !== null || hasAudit,
  };
}

/** Gives a new mail.db the settings that a bag was made under. */
export function rememberSettingsOfBag(store: Store, { info, publicKey }: BagReader): void {
  store.setFact('node', info.node);
  if (info.journal) store.setFact('journal', 'yes');
  if (publicKey) store.setFact('signingKey', KEY_FILE);
}

/** Points the bag's messages and audit entries at it. Doing so twice changes nothing. */
export async function placeContents(store: Store, bag: BagReader): Promise<void> {
  const { sequence } = bag.info;
  const pause = createPauseBetweenCommits(store);
  for await (const lines of inBatches(bag.indexLines(), ({ size }) => size, COMMIT_LIMITS)) {
    const messages = lines.map((line) => ({ id: line.id, place: entryPlaceOf(line) }));
    store.bags.place(sequence, messages);
    await pause();
  }
  for await (const lines of inBatches(bag.auditLines(), ({ length }) => length, COMMIT_LIMITS))
    store.audit.adopt(lines, sequence);
}
