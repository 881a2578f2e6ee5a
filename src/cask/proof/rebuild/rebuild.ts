// Makes mail.db again from the bags. What only the old one has, such as unrolled mail, is carried over if it can be
// read. The new one is built aside and the old one is kept, so a rebuild that fails or is regretted costs nothing.
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expectBags } from '../../archive/expected-bags.js';
import { SET_ASIDE, setAside } from '../../archive/set-aside.js';
import { PUBLIC_KEY_FILE } from '../../archive/signing-keys.js';
import { putInPlace, syncFolder } from '../../../base/durable-files.js';
import { MailcaskError, errorCode, formatErrorForUser } from '../../../base/errors.js';
import { matchOwner } from '../../../base/ownership.js';
import { removeScratch, removeScratchSync } from '../../../base/scratch.js';
import { compactTime, counted } from '../../../base/units.js';
import { discardReplacedWal } from '../../gate/spare-copies.js';
import { discardIndexFile } from '../../search/index-file.js';
import { BagPlaces } from '../../store/bag-places.js';
import { tryLock, waitForLock } from '../../store/lock.js';
import { Store } from '../../store/store.js';
import { copyFile } from '../backup.js';
import { OldStore } from './old-store.js';
import { Rebuilder, type RebuilderOptions } from './rebuilder.js';
import { Findings, type Verification } from '../verify/verification.js';
import { assertDataFolder } from '../verify/verify.js';

export { discardIndexFile };

export type RebuildOptions = Omit<RebuilderOptions, 'places' | 'inBucket'>;

export interface Rebuild extends Pick<Verification, 'problems' | 'problemCount' | 'warnings'> {
  messages: number;
  bags: number;
  holds: number;
  /** Messages that only the old mail.db had. */
  carriedOver: number;
  /** Where the old mail.db is now. */
  kept: string | null;
}

/** `gather` may add bags first, while nothing else uses the folder. It returns the names of those in the bucket. */
export async function rebuildStore(
  options: RebuildOptions,
  gather?: () => Promise<Set<string>>,
): Promise<Rebuild> {
  const { folder } = options;
  if (!gather) assertDataFolder(folder);
  const serving = tryLock(join(folder, 'serve.lock'));
  if (!serving) throw new MailcaskError('IN_USE', `A server is running on ${folder}; stop it first`);
  const rolling = await waitForLock(join(folder, 'roll.lock'));
  const aside = join(folder, '.rebuild');
  const [findings, places] = [new Findings(), new BagPlaces(folder)];
  let [old, store]: (Store | undefined)[] = [];
  try {
    const inBucket = (await gather?.()) ?? new Set<string>();
    removeScratchSync(aside);
    mkdirSync(aside);
    // Before it is opened, which may change a damaged file.
    const kept = await keepOld(folder, options.now);
    old = kept === null ? undefined : openOld(folder, findings);
    // From here on, other commands wait, or their writes would be left behind.
    old?.file.freeze();
    store = new Store(aside);
    const rebuilder = new Rebuilder(store, new OldStore(old, findings), findings, {
      ...options,
      places,
      inBucket,
    });
    const { bags, carriedOver, sideBags, needed } = await rebuilder.run();
    if (needed.length > 0) expectBags(folder, needed);
    const counts = { messages: store.totals().messages, bags, holds: store.holds.list().length, carriedOver };
    store.close();
    // The old file stays frozen until it has been replaced, so that no waiting writer can still commit to it.
    // Windows cannot replace a file that is open.
    if (process.platform === 'win32') old?.close();
    discardReplacedWal(folder, kept);
    putInPlace(store.path, join(folder, 'mail.db'));
    discardIndexFile(folder);
    // A crash before this leaves bags that the new mail.db does not list, and the gate then asks for another rebuild.
    setAside(join(folder, 'archive'), timeName(options.now), sideBags);
    if (sideBags.length > 0)
      findings.warn(
        `The chain had forked. The mail and the holds of the other branch are kept, and its ${counted(sideBags.length, 'bag')} went to archive/${SET_ASIDE}.`,
      );
    matchOwner(
      folder,
      ['mail.db', PUBLIC_KEY_FILE].map((name) => join(folder, name)),
    );
    const { problems, problemCount, warnings } = findings;
    return { ...counts, kept, problems, problemCount, warnings };
  } finally {
    store?.close();
    old?.close();
    places.close();
    // If this fails, the next rebuild removes it.
    await removeScratch(aside).catch(() => undefined);
    rolling.release();
    serving.release();
  }
}

const timeName = (time: number): string =>
  `${compactTime(time).slice(0, -1)}${String(time % 1000).padStart(3, '0')}Z`;

async function keepOld(folder: string, now: number): Promise<string | null> {
  const path = join(folder, 'mail.db');
  const kept = `${path}.before-${timeName(now)}`;
  if (!existsSync(path)) return null;
  for (const suffix of ['', '-wal'])
    if (existsSync(path + suffix)) await copyFile(path + suffix, kept + suffix);
  syncFolder(folder);
  return kept;
}

function openOld(folder: string, findings: Findings): Store | undefined {
  try {
    return new Store(folder);
  } catch (error) {
    if (!/^(SQLITE_(CORRUPT|NOTADB|ERROR)|FOREIGN_DATABASE)/.test(errorCode(error))) throw error;
    findings.warn(
      `The old mail.db cannot be read (${formatErrorForUser(error)}), so mail that was not rolled is not back.`,
    );
    return undefined;
  }
}
