// The three ways in which retention is applied: at once, as a dry run, and by a server's schedule.
import type { DataFolder } from '../data-folder.js';
import type { OpenGate } from '../gate/open-gate.js';
import type { GracePeriod } from './grace-period.js';
import type { MailEdits } from './mail-edits.js';
import { cutoffOf, expireMail, ruleOf, type DueMessage, type Expiry, type Retention } from './retention.js';

/** @internal */
export interface ScheduledExpiry extends Omit<Expiry, 'dryRun'> {
  /** Messages that have become due, and whose grace period starts now. */
  announced: number;
  /** Announced messages that are due no longer. */
  withdrawn: number;
}

const idsOf = (messages: readonly { id: string }[]): string[] => messages.map(({ id }) => id);

function retentionOf({ parts, gate, signal }: DataFolder): Retention {
  const { store, config, now } = parts;
  return { store, limits: config.retention, now: now(), distrustsClock: gate.needsEvidence(), signal };
}

/** @internal */
export async function previewExpiry(shared: DataFolder): Promise<Expiry> {
  await shared.gate.inspect({ offline: true });
  const result = await expireMail(retentionOf(shared), (due) =>
    shared.cover.splitByHolds(idsOf(due), ({ unheld, held }) => ({ gone: unheld, held })),
  );
  return { ...result, dryRun: true };
}

/** @internal */
export async function expireNow(shared: DataFolder, edits: MailEdits, gate: OpenGate): Promise<Expiry> {
  const retention = retentionOf(shared);
  const result = await expireMail(retention, (due) =>
    edits.remove(gate, idsOf(due), { by: 'retention', rule: ruleOf(retention) }),
  );
  return { ...result, dryRun: false };
}

/**
 * Announces mail that has come of age, and removes what has been due for the whole grace period. It waits in silence
 * while the gate is shut.
 * @internal
 */
export async function expireOnSchedule(
  shared: DataFolder,
  edits: MailEdits,
  grace: GracePeriod,
): Promise<ScheduledExpiry> {
  const { store } = shared.parts;
  const { announcements } = store;
  const retention = retentionOf(shared);
  const cause = { by: 'retention', rule: ruleOf(retention) } as const;
  // A standby is not going to remove anything, so it has nothing to announce.
  const isStandby = shared.gate.obstacles().some(({ code }) => code === 'STANDBY');
  const withdrawn = announcements.withdrawFrom(isStandby ? 0 : cutoffOf(retention));
  if (isStandby) return { count: 0, size: 0, held: 0, bags: [], announced: 0, withdrawn };

  const mayGo = ({ key, isSurplus }: DueMessage): boolean =>
    isSurplus || grace.length === 0 || grace.isOverFor(announcements.since(key));
  let announced = 0;
  let opening: Promise<OpenGate | undefined> | undefined;
  const result = await expireMail(retention, async (due) => {
    const goingIds = new Set(idsOf(due.filter(mayGo)));
    const { going, held } = await shared.cover.splitByHolds(idsOf(due), ({ unheld, held }) => {
      // If its hold is lifted, such mail is announced anew.
      announcements.withdraw(held);
      const waiting = unheld.filter((id) => !goingIds.has(id));
      announced += announcements.add(waiting, grace.runningTime());
      return { going: unheld.filter((id) => goingIds.has(id)), held };
    });
    const gate = going.length > 0 ? await (opening ??= shared.gate.tryOpen()) : undefined;
    const removal = gate && (await edits.remove(gate, going, cause));
    return { gone: removal?.gone ?? [], held: [...held, ...(removal?.held ?? [])] };
  });
  if (announced > 0) grace.save();
  if (result.count > 0) await shared.tidy(await opening);
  return { ...result, announced, withdrawn };
}
