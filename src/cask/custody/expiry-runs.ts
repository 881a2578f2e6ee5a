// Retention is applied in three ways: at once, as a dry run, and by a server's schedule.
import type { DataFolder } from '../data-folder.js';
import type { FolderView } from '../folder-view.js';
import type { OpenGate } from '../gate/open-gate.js';
import { dropEmptiedBags } from '../roll/emptied-bags.js';
import { freeSpace } from '../roll/free-space.js';
import type { GracePeriod } from './grace-period.js';
import { removeMail } from './remove-mail.js';
import { cutoffOf, expireMail, ruleOf, type DueMessage, type Expiry, type Retention } from './retention.js';

/** @internal */
export interface ScheduledExpiry extends Omit<Expiry, 'dryRun'> {
  /** This many messages have become due, and their grace period starts now. */
  announced: number;
  /** This many announced messages have stopped being due. */
  withdrawn: number;
}

const LONGEST_WAIT_FOR_INDEX_MS = 30_000;

const idsOf = (messages: readonly { id: string }[]): string[] => messages.map(({ id }) => id);

function retentionOf({ store, config, now, gate, signal }: DataFolder): Retention {
  return { store, limits: config.retention, now: now(), distrustsClock: gate.needsEvidence(), signal };
}

/** @internal */
export async function previewExpiry(folder: DataFolder): Promise<Expiry> {
  await folder.gate.inspect({ offline: true });
  const result = await expireMail(retentionOf(folder), (due) =>
    folder.cover.splitByHolds(idsOf(due), ({ unheld, held }) => ({ gone: unheld, held })),
  );
  return { ...result, dryRun: true };
}

/**
 * Removes all due mail without a grace period. Throws `HELD` if the gate is shut.
 * @internal
 */
export async function expireNow(view: FolderView, { awaitIndex }: { awaitIndex: boolean }): Promise<Expiry> {
  const { folder } = view;
  const gate = await folder.gate.open();
  const retention = retentionOf(folder);
  const cause = { by: 'retention', rule: ruleOf(retention) } as const;
  const result = await expireMail(retention, (due) => removeMail(view, gate, idsOf(due), cause));
  // Unlike `freeSpace`, this waits for a roll that is under way, and reports a failure.
  await dropEmptiedBags(folder, gate, { wait: true });
  if (result.count > 0) {
    if (awaitIndex) await folder.index.waitUntilIdle(LONGEST_WAIT_FOR_INDEX_MS);
    await freeSpace(folder, gate);
  }
  return { ...result, dryRun: false };
}

/**
 * Returns a text that changes whenever something other than time may have changed what is to expire: a hold, an import
 * or the gate.
 * @internal
 */
export function expiryBasis({ store, gate }: DataFolder): string {
  return JSON.stringify([store.holds.list(), store.fact('lastImport'), gate.obstacles().length === 0]);
}

/**
 * Announces mail that has come of age, and removes what has been due for the whole grace period. It waits in silence
 * while the gate is shut.
 * @internal
 */
export async function expireOnSchedule(view: FolderView, grace: GracePeriod): Promise<ScheduledExpiry> {
  const { folder } = view;
  const { announcements } = folder.store;
  const retention = retentionOf(folder);
  const cause = { by: 'retention', rule: ruleOf(retention) } as const;
  // A standby is not going to remove anything, so it has nothing to announce.
  const isStandby = folder.gate.obstacles().some(({ code }) => code === 'STANDBY');
  if (isStandby) {
    const withdrawn = announcements.withdrawAll();
    return { count: 0, size: 0, held: 0, bags: [], announced: 0, withdrawn };
  }
  const withdrawn = announcements.withdrawFrom(cutoffOf(retention));

  let announced = 0;
  // The gate is tried at most once, and only when there is mail to remove.
  let opening: Promise<OpenGate | undefined> | undefined;
  const result = await expireMail(retention, async (due) => {
    const { ready, held, newlyAnnounced } = await announceDueMail(folder, grace, due);
    announced += newlyAnnounced;
    if (ready.length === 0) return { gone: [], held };
    opening ??= folder.gate.tryOpen();
    const gate = await opening;
    if (!gate) return { gone: [], held };
    const removal = await removeMail(view, gate, ready, cause);
    return { gone: removal.gone, held: [...held, ...removal.held] };
  });
  if (announced > 0) grace.save();
  if (result.count > 0) await freeSpace(folder, await opening);
  return { ...result, announced, withdrawn };
}

/** Announces the due mail that has to wait. Returns the mail that is ready to be removed, and the mail that is held. */
function announceDueMail(
  { store, cover }: DataFolder,
  grace: GracePeriod,
  due: readonly DueMessage[],
): Promise<{ ready: string[]; held: string[]; newlyAnnounced: number }> {
  const { announcements } = store;
  const needsNoWait = ({ key, isSurplus }: DueMessage): boolean =>
    isSurplus || grace.length === 0 || grace.isOverFor(announcements.since(key));
  const readyIds = new Set(idsOf(due.filter(needsNoWait)));
  return cover.splitByHolds(idsOf(due), ({ unheld, held }) => {
    // Held mail leaves the announcement, so its wait starts anew if its hold is lifted.
    announcements.withdraw(held);
    const waiting = unheld.filter((id) => !readyIds.has(id));
    const newlyAnnounced = announcements.add(waiting, grace.runningTime());
    return { ready: unheld.filter((id) => readyIds.has(id)), held, newlyAnnounced };
  });
}
