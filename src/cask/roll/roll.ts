// A roll writes all unrolled mail, and the new entries of the audit log, into one new bag.
//
// A crash or an error between any two steps loses nothing. mail.db keeps a message's bytes until the commit that points
// the message at a bag, and by then that bag is whole and in its place.
import { readdirSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { bagPath } from '../../bag/bag-format.js';
import { BagReader } from '../../bag/bag-reader.js';
import { NO_PAYLOAD, writeBag, type BagPayload, type WrittenBag } from '../../bag/bag-writer.js';
import { makeFolder } from '../../base/durable-files.js';
import { wrapError } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import { removeScratch } from '../../base/scratch.js';
import { FormatterError } from '../../formats/write/errors.js';
import type { ExportedFile } from '../../formats/write/export-files.js';
import type { FormatRun } from '../../formats/write/format-run.js';
import { archiveFolder, bagFolder, stagingFolder } from '../archive/archive-folder.js';
import { recordBag } from '../archive/bag-recording.js';
import { currentSigningKey } from '../archive/signing-keys.js';
import type { DataFolder } from '../data-folder.js';
import type { Store } from '../store/store.js';
import { nextBagIdentity } from './next-bag.js';
import { withRollLock } from './roll-lock.js';
import { UnrolledMail } from './unrolled-mail.js';

export interface RolledBag {
  count: number;
  path: string;
  files: ExportedFile[];
}

/** Rolls in the formats of `runs`. Returns undefined if there was neither mail nor an audit entry to roll. */
export async function roll(folder: DataFolder, runs: readonly FormatRun[]): Promise<RolledBag | undefined> {
  // Pinning first puts the pins into the same bag as their mail. If the index fails, the roll itself reports that.
  await folder.cover.pinNewMatches().catch(() => undefined);
  const mail = new UnrolledMail(folder, runs);
  try {
    const bag = await withRollLock(folder, () => addBag(folder, mail.asPayload()));
    folder.failures.roll.set(mail.firstDamage());
    return bag;
  } catch (cause) {
    const error =
      cause instanceof FormatterError
        ? cause
        : wrapError('ROLL_FAILED', 'The roll failed, and its mail stays in the store', cause);
    if (!folder.signal.aborted) folder.failures.roll.set(error.message);
    throw error;
  }
}

/** Adds one bag to the chain. Call it with the roll lock. */
export async function addBag(folder: DataFolder, payload: BagPayload): Promise<RolledBag | undefined> {
  const { store } = folder;
  if (payload === NO_PAYLOAD && !store.audit.hasUnsealed()) return undefined;
  const staging = stagingFolder(store);
  try {
    // 1. Write the bag into the staging folder.
    const key = currentSigningKey(store, folder.now());
    const identity = await nextBagIdentity(folder, { isSigned: key !== undefined });
    const written = await writeBag(staging, identity, { payload, auditLines: unsealedLines(store), key });
    if (!written) return undefined;

    // 2. Read every message back, the way that readers will.
    const staged = await BagReader.open(staging);
    await staged.verify(folder.signal);

    // 3. Give it its name. The rename is the commit point. A crash before it leaves a staging folder, which start-up
    // removes; a crash after it leaves a whole bag, which start-up records.
    const path = bagPath(identity);
    makeFolder(dirname(bagFolder(store, path)));
    giveToFolderOwner(store, path);
    store.setFact('pendingBag', path);
    await rename(staging, bagFolder(store, path));

    // 4. Point the messages at the bag, which takes their bytes out of mail.db.
    const bag = await BagReader.open(bagFolder(store, path));
    await recordBag(store, path, bag);
    return describeBag(store, written);
  } finally {
    // If this fails, the next roll says why.
    await removeScratch(staging).catch(() => undefined);
  }
}

/** Puts the new entries of the audit log into a bag without mail, so that a rebuild finds them. */
export async function sealAuditLog(folder: DataFolder): Promise<void> {
  await withRollLock(folder, () => addBag(folder, NO_PAYLOAD));
}

/** Returns what `roll` would make, and writes nothing. */
export async function previewRoll(
  folder: DataFolder,
  runs: readonly FormatRun[],
): Promise<RolledBag | undefined> {
  const payload = new UnrolledMail(folder, runs).asPayload();
  const identity = await nextBagIdentity(folder, { isSigned: false });
  const measured = await writeBag(undefined, identity, { payload, auditLines: unsealedLines(folder.store) });
  return measured && describeBag(folder.store, measured);
}

/** Returns the entries of the audit log that no bag has yet, or undefined if there are none. */
function unsealedLines({ audit }: Store): Iterable<string> | undefined {
  function* lines(): Generator<string> {
    for (const { line } of audit.sealedIn(null)) yield line;
  }
  return audit.hasUnsealed() ? lines() : undefined;
}

/** When root rolls a service's folder, the new bag and the folders above it must stay usable by the service. */
function giveToFolderOwner(store: Store, path: string): void {
  const staging = stagingFolder(store);
  const [node = '', year = '', month = ''] = path.split('/');
  const archive = archiveFolder(store);
  const parents = [archive, join(archive, node), join(archive, node, year), join(archive, node, year, month)];
  const contents = readdirSync(staging, { recursive: true, encoding: 'utf8' });
  matchOwner(store.path, [...parents, staging, ...contents.map((name) => join(staging, name))]);
}

function describeBag(store: Store, { info, files }: WrittenBag): RolledBag {
  const path = bagFolder(store, bagPath(info));
  return {
    path,
    count: info.count,
    files: Array.from(files, ([name, { size }]) => ({ path: join(path, name), size })),
  };
}
