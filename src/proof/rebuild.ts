// Makes mail.db again from the bags. What only the old one has, such as unrolled mail, is carried over if it can be
// read. The new one is built aside and the old one is kept, so a rebuild that fails or is regretted costs nothing.
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { PUBLIC_KEY_FILE } from '../archive/signing.js';
import { putInPlace, syncFolder } from '../base/durable-files.js';
import { MailcaskError, errorCode, formatErrorForUser } from '../base/errors.js';
import { matchOwner } from '../base/ownership.js';
import { removeScratchSync } from '../base/scratch.js';
import { compactTime } from '../base/units.js';
import { discardIndexFile } from '../search/index-file.js';
import type { Actor } from '../store/audit-log.js';
import { BagPlaces } from '../store/bag-places.js';
import { tryLock, waitForLock } from '../store/lock.js';
import { Store } from '../store/store.js';
import { copyFile } from './backup.js';
import { OldStore } from './old-store.js';
import { Restoration } from './restoration.js';
import { Findings, type Verification } from './verification.js';
import { assertDataFolder } from './verify.js';

export { discardIndexFile };

export interface RebuildOptions {
  folder: string;
  publicKeys: readonly string[];
  /** Without `publicKeys`, trusts any key, and not only the folder's own. */
  anyKey?: boolean;
  actor: Actor;
  now: number;
}

export interface Rebuild extends Pick<Verification, 'problems' | 'problemCount' | 'warnings'> {
  messages: number;
  bags: number;
  holds: number;
  /** Messages that only the old mail.db had. */
  carriedOver: number;
  /** Where the old mail.db is now. */
  kept: string | null;
}

/** `gather` may add bags first, while nothing else uses the folder. */
export async function rebuildStore(options: RebuildOptions, gather?: () => Promise<void>): Promise<Rebuild> {
  const { folder } = options;
  if (!gather) assertDataFolder(folder);
  const serving = tryLock(join(folder, 'serve.lock'));
  if (!serving) throw new MailcaskError('IN_USE', `A server is running on ${folder}; stop it first`);
  const rolling = await waitForLock(join(folder, 'roll.lock'));
  const aside = join(folder, '.rebuild');
  const [findings, places] = [new Findings(), new BagPlaces(folder)];
  let [old, store]: (Store | undefined)[] = [];
  try {
    await gather?.();
    removeScratchSync(aside);
    mkdirSync(aside);
    // Before it is opened, which may change a damaged file.
    const kept = await keepOld(folder, options.now);
    old = kept === null ? undefined : openOld(folder, findings);
    // From here on, other commands wait, or their writes would be left behind.
    old?.file.freeze();
    store = new Store(aside);
    const counts = await new Restoration(store, new OldStore(old, findings), findings, {
      ...options,
      places,
    }).run();
    store.close();
    // The old file stays frozen until it has been replaced, so that no waiting writer can still commit to it.
    // Windows cannot replace a file that is open.
    if (process.platform === 'win32') old?.close();
    for (const suffix of ['-wal', '-shm']) rmSync(join(folder, `mail.db${suffix}`), { force: true });
    putInPlace(store.path, join(folder, 'mail.db'));
    discardIndexFile(folder);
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
    removeScratchSync(aside);
    rolling.release();
    serving.release();
  }
}

async function keepOld(folder: string, now: number): Promise<string | null> {
  const [path, kept] = [
    join(folder, 'mail.db'),
    join(folder, `mail.db.before-${compactTime(now).slice(0, -1)}${String(now % 1000).padStart(3, '0')}Z`),
  ];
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
