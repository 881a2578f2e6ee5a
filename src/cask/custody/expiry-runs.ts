// The three ways in which retention is applied: at once, as a dry run, and by a server's schedule.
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
  /** Messages that have become due, and whose grace period starts now. */
  announced: number;
  /** Announced messages that are due no longer. */
  withdrawn: number;
}

const LONGEST_WAIT_FOR_INDEX = 30_000;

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
    if (awaitIndex) await folder.index.idle(LONGEST_WAIT_FOR_INDEX);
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
  const withdrawn = announcements.withdrawFrom(isStandby ? 0 : cutoffOf(retention));
  if (isStandby) return { count: 0, size: 0, held: 0, bags: [], announced: 0, withdrawn };

  const mayGo = ({ key, isSurplus }: DueMessage): boolean =>
    isSurplus || grace.length === 0 || grace.isOverFor(announcements.since(key));
  let announced = 0;
  let opening: Promise<OpenGate | undefined> | undefined;
  const result = await expireMail(retention, async (due) => {
    const goingIds = new Set(idsOf(due.filter(mayGo)));
    const { going, held } = await folder.cover.splitByHolds(idsOf(due), ({ unheld, held }) => {
      // If its hold is lifted, such mail is announced anew.
      announcements.withdraw(held);
      const waiting = unheld.filter((id) => !goingIds.has(id));
      announced += announcements.add(waiting, grace.runningTime());
      return { going: unheld.filter((id) => goingIds.has(id)), held };
    });
    const gate = going.length > 0 ? await (opening ??= folder.gate.tryOpen()) : undefined;
    const removal = gate && (await removeMail(view, gate, going, cause));
    return { gone: removal?.gone ?? [], held: [...held, ...(removal?.held ?? [])] };
  });
  if (announced > 0) grace.save();
  if (result.count > 0) await freeSpace(folder, await opening);
  return { ...result, announced, withdrawn };
}
