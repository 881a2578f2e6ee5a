// Has Object Lock on a node's own bags follow its retention and its legal holds.
import { TAG_MANIFEST } from '../../bag/bag-format.js';
import type { Prefix } from '../archive/prefix-owner.js';
import { MailcaskError } from '../../base/errors.js';
import { sha256 } from '../../base/sha256.js';
import { counted } from '../../base/units.js';
import type { DataFolder } from '../data-folder.js';
import type { OpenGate } from '../gate/open-gate.js';
import type { Findings } from '../proof/verify/verification.js';
import type { ObjectVersion } from '../../base/s3/bucket.js';
import {
  assertLockable,
  extendRetention,
  lockStateOf,
  objectUrl,
  setLegalHold,
  type Retention,
} from '../../base/s3/object-lock.js';
import { MAILCASK } from '../store/audit-entries.js';
import { bucketFiles } from '../../bag/bag-files.js';
import type { RecordedBag } from '../store/bag-ledger.js';
import { pathUnder } from '../store/bag-places.js';

/** Ceph keeps the date in 32 bits, and a later one wraps round to a lock that has ended. */
const LATEST_END = Date.UTC(2106, 0);
/** A server refuses a lock that ends before the request arrives. */
const SHORTEST = 2000;
const MODES = { holds: undefined, governance: 'GOVERNANCE', compliance: 'COMPLIANCE' } as const;

interface BagLock {
  retention: Retention | undefined;
  held: boolean;
}

/** @internal */
export class BagLocks {
  /** It is asked for only once a legal hold is to be released. */
  #gate: Promise<OpenGate | undefined> | undefined;

  constructor(
    private readonly folder: DataFolder,
    private readonly prefix: Prefix,
    private readonly findings: Findings,
    private readonly openGate: () => Promise<OpenGate | undefined>,
  ) {}

  /** Returns how many bags it changed. */
  async follow(): Promise<number> {
    const { store, config, now } = this.folder;
    const { lock } = config.archive.s3;
    const { maxAge = 0 } = config.retention;
    if (lock === 'off') return 0;
    // A hold that is placed while this runs changes the basis, and so has every bag looked at again.
    const basis = sha256(JSON.stringify([lock, maxAge, store.holds.list()]));
    const bags = store.copies.lockedOtherwise(basis);
    if (bags.length > 0) await assertLockable(this.prefix.bucket);
    let changed = 0;
    for (const bag of bags) {
      const mode = MODES[lock];
      // An age that counts from the future must not give a lock that no one can shorten.
      const youngest = Math.max(bag.lastReceivedAt, Math.min(store.ages.latestIn(bag.sequence), now()));
      const until = Math.min(Math.ceil((youngest + maxAge) / 1000) * 1000, LATEST_END);
      const wanted: BagLock = {
        retention: mode && bag.state !== 'removed' ? { mode, until } : undefined,
        held: await this.folder.cover.keepsAnyOf(bag.sequence),
      };
      const applied = JSON.stringify(wanted);
      if (applied !== store.copies.appliedLock(bag.sequence)) {
        // A bag that is not done is looked at again next time.
        if (!(await this.#apply(bag, wanted))) continue;
        changed++;
      }
      const wasPinnedMeanwhile = !wanted.held && store.holds.pinsAnyIn(bag.sequence);
      store.copies.setLock(bag.sequence, wasPinnedMeanwhile ? null : basis, applied);
    }
    return changed;
  }

  /** Returns false if an object is missing, or if the gate keeps a legal hold from being released. */
  async #apply(bag: RecordedBag, wanted: BagLock): Promise<boolean> {
    const { bucket, node } = this.prefix;
    const path = pathUnder(node, bag.path);
    let isReleased = true;
    const lockAll = async (): Promise<void> => {
      const names = new Set((await bucketFiles(bucket, path).list()).keys());
      // The true bytes may lie under a later write or a delete.
      const versions = (await bucket.versions(`${path}/`)).filter(({ isDeleteMarker }) => !isDeleteMarker);
      const heldBefore = await this.#protect(versions, wanted);
      if (!wanted.held) isReleased = await this.#release(bag, versions, heldBefore);
      const expected =
        bag.state === 'removed' ? [] : [TAG_MANIFEST, ...bag.files.map((file) => `data/${file}`)];
      const missing = expected.find((name) => !names.has(name));
      if (missing) throw new MailcaskError('DAMAGED', `${bucket.url(`${path}/${missing}`)} is not there`);
    };
    return (
      (await this.findings.check('MISSING', bag.path, lockAll, 'it is not wholly locked: ')) && isReleased
    );
  }

  /** Extends retention, and sets legal holds. Returns the versions that had a legal hold already. */
  async #protect(versions: readonly ObjectVersion[], { retention, held }: BagLock): Promise<ObjectVersion[]> {
    const { store, now } = this.folder;
    const { bucket } = this.prefix;
    const heldBefore: ObjectVersion[] = [];
    const objects: string[] = [];
    try {
      for (const version of versions) {
        const state = await lockStateOf(bucket, version);
        if (retention && retention.until > now() + SHORTEST)
          await extendRetention(bucket, version.key, state, retention);
        if (state.held) heldBefore.push(version);
        else if (held) {
          await setLegalHold(bucket, version, 'ON');
          objects.push(objectUrl(bucket, version));
        }
      }
    } finally {
      // A crash before this leaves legal holds that pass for someone else's, and so stay on.
      if (objects.length > 0)
        store.commit(() => store.audit.append(MAILCASK, { action: 'hold-objects', objects }, now()));
    }
    return heldBefore;
  }

  async #release(
    bag: RecordedBag,
    versions: readonly ObjectVersion[],
    held: readonly ObjectVersion[],
  ): Promise<boolean> {
    const { store } = this.folder;
    const { bucket, node } = this.prefix;
    const isOwn = (version: ObjectVersion): boolean => store.objectHolds.has(objectUrl(bucket, version));
    const foreign = held.filter((version) => !isOwn(version));
    if (foreign.length > 0)
      this.findings.warn(
        `The legal hold on ${counted(foreign.length, 'object')} of ${bucket.url(pathUnder(node, bag.path))} stays on, as Mailcask has no record of setting it.`,
      );
    if (!versions.some(isOwn)) return true;
    const gate = await (this.#gate ??= this.openGate());
    await gate?.releaseLegalHolds(bag.sequence, bucket, versions);
    return !versions.some(isOwn);
  }
}
