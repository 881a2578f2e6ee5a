// Makes a standby the primary. It asks for the gate's evidence, and shuts the earlier primary out of the bucket.
import { randomUUID } from 'node:crypto';
import { basename } from 'node:path';
import { MailcaskError } from '../../base/errors.js';
import { numbersOf } from '../archive/lost-bags.js';
import { ownerOf, writeClaim } from '../archive/prefix-owner.js';
import type { AuditTrail } from '../store/audit-trail.js';
import type { Store } from '../store/store.js';
import { surveyBags } from './bag-evidence.js';
import { checkBucket } from './bucket-evidence.js';
import type { Gate, GateParts } from './gate.js';
import { checkLogs } from './log-evidence.js';
import { describeObstacles, type Obstacle } from './obstacles.js';
import { repeatEntriesOfLostBags } from './repeat-entries.js';
import { findStrayPins, toObstacles } from './stray-pins.js';

const MAX_BAGS_IN_MESSAGE = 20;

export interface PromoteOptions {
  /**
   * These bags are lost for good, with any holds in them. Each is a number, a range such as `3-17`, or a folder's
   * name.
   */
  lost?: readonly (string | number)[] | undefined;
  /** The reason for giving them up goes into the audit log. It is needed with `lost`. */
  reason?: string | undefined;
  /**
   * With this, the folder also replaces one that has claimed the node's name in the bucket since this one last had it.
   * @internal
   */
  takeOver?: boolean | undefined;
}

export interface Promotion {
  /** This is false if the folder was the primary already. */
  promoted: boolean;
  /** These are the names of the bags that were given up. */
  lost: string[];
}

/** @internal */
export interface PromotionParts extends GateParts {
  gate: Gate;
}

/**
 * Promotes the folder. Throws `CANNOT_PROMOTE`, with the cause and the cure, while evidence is missing.
 * @internal
 */
export async function promote(
  parts: PromotionParts,
  trail: AuditTrail,
  options: PromoteOptions,
): Promise<Promotion> {
  const { store, gate } = parts;
  const { reason = '', takeOver = false } = options;
  const asked = (options.lost ?? []).map(toLostName);
  if (asked.length > 0 && !reason.trim())
    throw new MailcaskError('INVALID_USAGE', 'Giving a bag up needs a reason, for the audit log');

  await gate.inspect({ offline: true });
  const local = await localObstacles(parts);
  const inBucket = await bucketObstacles(parts, { ignoreClaim: takeOver });
  const obstacles = [...local, ...inBucket];
  const lost = bagsToGiveUp(asked, obstacles);
  assertNoneLeft(obstacles, lost);
  const wasStandby = !store.role.isPrimary;
  // A rebuild may have read a bag that was found again, with pins of a hold whose own bag is still lost.
  const settlesLostBags = lost.length > 0 || store.excused.lost().length > 0;
  if (settlesLostBags) assertNoUnclaimedPins(store);

  if (wasStandby || takeOver) {
    await shutOutOthers(parts);
    // The earlier primary may have uploaded a bag until that moment.
    assertNoneLeft(await bucketObstacles(parts, { ignoreClaim: false }), lost);
  }
  store.commit(() => {
    for (const name of lost)
      trail.record({ action: 'lost-bag', name, leavesGap: leavesGap(store, name), reason });
    if (settlesLostBags) repeatEntriesOfLostBags(store, parts.now());
    if (!wasStandby) return;
    if (gate.needsEvidence()) trail.record({ action: 'promote' });
    store.role.promote();
    store.announcements.withdrawAll();
  });
  await gate.inspect();
  return { promoted: wasStandby, lost };
}

function toLostName(given: string | number): string {
  const name = basename(String(given).trim());
  if (/^\d{1,15}(-\d{1,15}|-\d{8}T\d{6}Z)?$/.test(name)) return name;
  throw new MailcaskError(
    'INVALID_USAGE',
    `"${name}" is not the number of a bag, a range such as 3-17, or the name of a bag's folder`,
  );
}

/** Returns every obstacle on the disk. The gate saves only the first few for `status`, so they are gathered again. */
async function localObstacles({ store, gate, signal }: PromotionParts): Promise<Obstacle[]> {
  if (!gate.needsEvidence()) return [];
  const ofBags = surveyBags(store);
  const ofLogs = await checkLogs(store, signal);
  return [...ofBags.obstacles, ...ofLogs.obstacles];
}

function bucketObstacles(
  { store, gate }: PromotionParts,
  { ignoreClaim }: { ignoreClaim: boolean },
): Promise<Obstacle[]> {
  // The primary is asked for just what its gate asks. A copy of it under another name has become a node of its own.
  return checkBucket(store, gate.prefixes(), { thorough: !store.role.isPrimary, ignoreClaim });
}

/**
 * Returns the names of the bags that the operator means. A bag that is no obstacle cannot be given up, so that a
 * mistyped number excuses nothing in the future.
 */
function bagsToGiveUp(asked: readonly string[], obstacles: readonly Obstacle[]): string[] {
  const candidates = obstacles.map(({ bag }) => bag).filter((bag) => bag !== null);
  const names = asked.flatMap((name) => {
    const meant = candidates.filter((candidate) => isMeantBy(name, candidate));
    if (meant.length > 0) return meant;
    const others =
      candidates.length > 0
        ? `; these are: ${[...new Set(candidates)].slice(0, MAX_BAGS_IN_MESSAGE).join(', ')}`
        : `. ${describeObstacles(obstacles)}`.trimEnd();
    throw new MailcaskError('INVALID_USAGE', `Bag ${name} is not among the missing or damaged ones${others}`);
  });
  return [...new Set(names)];
}

/** The name of a folder means only that bag. A number or a range means every candidate whose numbers lie within it. */
function isMeantBy(asked: string, candidate: string): boolean {
  const isFolderName = asked.endsWith('Z');
  if (isFolderName) return candidate === asked;
  const range = numbersOf(asked);
  const { first, last } = numbersOf(candidate);
  return range.first <= first && last <= range.last;
}

/** Returns whether the chain has gone past this bag, so that no other bag has its number or will get it. */
function leavesGap({ bags }: Store, name: string): boolean {
  const { first, last } = numbersOf(name);
  const recorded = bags.get(first);
  if (recorded) return basename(recorded.path) === name;
  return last < (bags.last()?.sequence ?? 0);
}

/** Throws `CANNOT_PROMOTE` unless giving up the `lost` bags clears every obstacle. */
function assertNoneLeft(obstacles: readonly Obstacle[], lost: readonly string[]): void {
  const left = obstacles.filter(({ bag }) => bag === null || !lost.includes(bag));
  if (left.length > 0)
    throw new MailcaskError('CANNOT_PROMOTE', `This folder cannot be promoted. ${describeObstacles(left)}`);
}

function assertNoUnclaimedPins(store: Store): void {
  const unclaimed = findStrayPins(store).filter(({ heir }) => !heir);
  assertNoneLeft(toObstacles(unclaimed), []);
}

/** Claims the prefix under a new owner id, which shuts the gate of every other copy. A backup has its original's id. */
async function shutOutOthers({ store, config, gate }: PromotionParts): Promise<void> {
  const owner = randomUUID();
  const note = store.places.bucketNote();
  const [prefix] = gate.prefixes();
  if (!note || !prefix) return;
  // A folder that only follows other nodes claims nothing, and may have no right to write.
  const needsClaim = store.bags.last() !== undefined || (await ownerOf(prefix)) !== undefined;
  if (needsClaim) await writeClaim(prefix, owner, { ...config.archive.s3, replace: true });
  store.places.remember({ ...note, owner });
}
