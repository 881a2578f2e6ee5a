// Keeps the S3 Object Lock on a node's own bags in step with the node's retention and its legal holds.
import { bucketFiles } from '../../bag/bag-files.js';
import { TAG_MANIFEST } from '../../bag/bag-format.js';
import { MailcaskError } from '../../base/errors.js';
import type { ObjectVersion } from '../../base/s3/bucket.js';
import {
  assertLockable,
  extendRetention,
  lockStateOf,
  objectUrl,
  setLegalHold,
  type Retention,
} from '../../base/s3/object-lock.js';
import { sha256 } from '../../base/sha256.js';
import { formatCount } from '../../base/units.js';
import type { Prefix } from '../archive/prefix-owner.js';
import type { DataFolder } from '../data-folder.js';
import type { OpenGate } from '../gate/open-gate.js';
import type { Findings } from '../proof/verify/verification.js';
import { MAILCASK } from '../store/audit-entries.js';
import type { RecordedBag } from '../store/bag-ledger.js';
import { pathUnder } from '../store/bag-places.js';
import { openGateOrWarn } from './gate-warning.js';

/** Ceph keeps the date in 32 bits, and a later one wraps round to a lock that has ended. */
const LATEST_LOCK_END = Date.UTC(2106, 0);
/** No shorter lock is set, as an S3 server refuses a lock that ends before the request arrives. */
const SHORTEST_LOCK_MS = 2000;
const RETENTION_MODES = { holds: undefined, governance: 'GOVERNANCE', compliance: 'COMPLIANCE' } as const;

/** The lock that each object of a bag is to have. mail.db keeps it as JSON, so the names and their order are fixed. */
interface BagLock {
  retention: Retention | undefined;
  held: boolean;
}

/** @internal */
export class BagLocks {
  /** The gate is asked for at most once, and only when a legal hold is to be released. */
  #gate: Promise<OpenGate | undefined> | undefined;

  constructor(
    private readonly folder: DataFolder,
    private readonly prefix: Prefix,
    private readonly findings: Findings,
  ) {}

  /** Brings the locks up to date, and returns how many bags it changed. */
  async update(): Promise<number> {
    const { store, config } = this.folder;
    const { lock } = config.archive.s3;
    const { maxAge = 0 } = config.retention;
    if (lock === 'off') return 0;
    // The basis is a hash of the settings and holds that the locks are worked out from. A hold that is placed while
    // this runs changes it, and so has every bag looked at again.
    const basis = sha256(JSON.stringify([lock, maxAge, store.holds.list()]));
    const bags = store.copies.withOutdatedLocks(basis);
    if (bags.length > 0) await assertLockable(this.prefix.bucket);
    let changed = 0;
    for (const bag of bags) {
      const wanted: BagLock = {
        retention: this.#retentionFor(bag, RETENTION_MODES[lock], maxAge),
        held: await this.folder.cover.keepsAnyOf(bag.sequence),
      };
      const wantedJson = JSON.stringify(wanted);
      if (wantedJson !== store.copies.appliedLock(bag.sequence)) {
        const isApplied = await this.#apply(bag, wanted);
        // Nothing is noted for a bag that is not done, so the next sync looks at it again.
        if (!isApplied) continue;
        changed++;
      }
      // A bag whose mail was pinned meanwhile gets no basis, so the next sync looks at it again too.
      const wasPinnedMeanwhile = !wanted.held && store.holds.hasPinnedMailIn(bag.sequence);
      store.copies.setLock(bag.sequence, wasPinnedMeanwhile ? null : basis, wantedJson);
    }
    return changed;
  }

  /** Returns a retention that lasts until the bag's newest message is `maxAge` old, or undefined if it needs none. */
  #retentionFor(
    bag: RecordedBag,
    mode: Retention['mode'] | undefined,
    maxAge: number,
  ): Retention | undefined {
    const { store, now } = this.folder;
    if (!mode || bag.state === 'removed') return undefined;
    // An age that counts from the future must not give a lock that no one can shorten.
    const latestAgeStart = Math.min(store.ages.latestIn(bag.sequence), now());
    const newest = Math.max(bag.lastReceivedAt, latestAgeStart);
    const endInWholeSeconds = Math.ceil((newest + maxAge) / 1000) * 1000;
    return { mode, until: Math.min(endInWholeSeconds, LATEST_LOCK_END) };
  }

  /** Gives a bag's objects the wanted lock. Returns false if one is missing, or if the gate keeps a legal hold on. */
  async #apply(bag: RecordedBag, wanted: BagLock): Promise<boolean> {
    const { bucket, node } = this.prefix;
    const path = pathUnder(node, bag.path);
    let isReleased = true;
    const lockAll = async (): Promise<void> => {
      const present = await bucketFiles(bucket, path).list();
      // Every version is locked, as the true bytes may lie under a later write or a delete.
      const versions = (await bucket.versions(`${path}/`)).filter(({ isDeleteMarker }) => !isDeleteMarker);
      const heldBefore = await this.#protect(versions, wanted);
      if (!wanted.held) isReleased = await this.#releaseLegalHolds(bag, versions, heldBefore);
      const expected =
        bag.state === 'removed' ? [] : [TAG_MANIFEST, ...bag.files.map((file) => `data/${file}`)];
      const missing = expected.find((name) => !present.has(name));
      if (missing) throw new MailcaskError('DAMAGED', `${bucket.url(`${path}/${missing}`)} is not there`);
    };
    const isLocked = await this.findings.check('MISSING', bag.path, lockAll, 'it is not wholly locked: ');
    return isLocked && isReleased;
  }

  /** Extends retention, and sets legal holds. Returns the versions that had a legal hold already. */
  async #protect(versions: readonly ObjectVersion[], { retention, held }: BagLock): Promise<ObjectVersion[]> {
    const { store, now } = this.folder;
    const { bucket } = this.prefix;
    const heldBefore: ObjectVersion[] = [];
    const newlyHeld: string[] = [];
    try {
      for (const version of versions) {
        const state = await lockStateOf(bucket, version);
        if (retention && retention.until > now() + SHORTEST_LOCK_MS)
          await extendRetention(bucket, version.key, state, retention);
        if (state.hasLegalHold) {
          heldBefore.push(version);
        } else if (held) {
          await setLegalHold(bucket, version, 'ON');
          newlyHeld.push(objectUrl(bucket, version));
        }
      }
    } finally {
      // A crash before this leaves legal holds that are taken for someone else's, and so stay on.
      if (newlyHeld.length > 0)
        store.commit(() =>
          store.audit.append(MAILCASK, { action: 'hold-objects', objects: newlyHeld }, now()),
        );
    }
    return heldBefore;
  }

  /**
   * Releases the legal holds that Mailcask has set, and warns of any others. Returns whether none of its own is
   * left.
   */
  async #releaseLegalHolds(
    bag: RecordedBag,
    versions: readonly ObjectVersion[],
    held: readonly ObjectVersion[],
  ): Promise<boolean> {
    const { store } = this.folder;
    const { bucket, node } = this.prefix;
    const hasOwnHold = (version: ObjectVersion): boolean => store.objectHolds.has(objectUrl(bucket, version));
    const heldByOthers = held.filter((version) => !hasOwnHold(version));
    if (heldByOthers.length > 0)
      this.findings.warn(
        `The legal hold on ${formatCount(heldByOthers.length, 'object')} of ${bucket.url(pathUnder(node, bag.path))} stays on, as Mailcask has no record of setting it.`,
      );
    if (!versions.some(hasOwnHold)) return true;
    this.#gate ??= openGateOrWarn(this.folder, this.findings);
    const gate = await this.#gate;
    await gate?.releaseLegalHolds(bag.sequence, bucket, versions);
    return !versions.some(hasOwnHold);
  }
}
