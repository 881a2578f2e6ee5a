// Every act that destroys mail or weakens its protection is here. ESLint forbids the calls in this file anywhere
// outside `gate/`. Each act makes sure that the gate has not been shut since it was opened, and also checks what only
// that act depends on.
import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { MailcaskError } from '../../base/errors.js';
import type { Bucket, ObjectVersion } from '../../base/s3/bucket.js';
import { objectUrl, setLegalHold } from '../../base/s3/object-lock.js';
import { removeScratch } from '../../base/scratch.js';
import type { Config } from '../../config/schema.js';
import { bagFolder, stagingFolder } from '../archive/archive-folder.js';
import { MAILCASK } from '../store/audit-entries.js';
import type { AuditTrail, RemovalCause } from '../store/audit-trail.js';
import type { RemovedMessage } from '../store/removals.js';
import type { Store } from '../store/store.js';
import type { HoldCover } from './hold-cover.js';
import { refusalToRemove, standbyObstacle } from './obstacles.js';

/** These are the calls of an IMAP client that take mail out of a folder. */
export interface MailSource {
  messageDelete(range: string, options: { uid: true }): Promise<unknown>;
  messageMove(range: string, folder: string, options: { uid: true }): Promise<unknown>;
}

/** @internal */
export class OpenGate {
  constructor(
    private readonly parts: { store: Store; config: Config; cover: HoldCover; now: () => number },
    private readonly assertStillOpen: () => void,
  ) {}

  /**
   * Takes those of the folder's own messages out of mail.db that no hold keeps. The audit log is written in the same
   * commit, so if that fails, nothing is removed.
   */
  removeMessages(
    ids: readonly string[],
    cause: RemovalCause,
    trail: AuditTrail,
  ): Promise<{ removed: RemovedMessage[]; held: string[] }> {
    const { store, cover } = this.parts;
    const own = ids.filter((id) => store.foreign.nodeOf(id) === undefined);
    return cover.splitByHolds(own, ({ unheld, held }) => {
      this.assertStillOpen();
      if (cause.by === 'user') assertUsersMayDelete(this.parts);
      const removed = store.removals.deleteMessages(unheld);
      trail.recordRemoval(removed, cause);
      return { removed, held };
    });
  }

  /**
   * Removes an emptied bag from the disk. If its tag files must stay, only its payload is removed. Call it with the
   * roll lock.
   */
  async dropPayload(sequence: number): Promise<void> {
    const { store } = this.parts;
    this.assertStillOpen();
    const bag = store.bags.get(sequence);
    const isEmpty = bag?.state === 'emptied' && store.messages.countIn(sequence) === 0;
    if (!isEmpty || store.bags.isPartial(sequence)) throw notProven(`bag ${sequence} may still have mail`);
    if (bag.signedSince !== null && !store.audit.expiryNotice(sequence)?.sealedIn)
      throw notProven(`no later bag says that bag ${sequence} has expired`);
    const folder = bagFolder(store, bag.path);
    const removable = bag.keepsTagFiles ? join(folder, 'data') : folder;
    await rm(removable, { recursive: true, force: true });
    store.bags.setState(sequence, 'removed');
  }

  /**
   * Takes a payload off the disk, all at once. Call it with the roll lock, just after reading the bucket's copy back.
   */
  async evictPayload(sequence: number): Promise<void> {
    const { store } = this.parts;
    this.#assertPrimary();
    const bag = store.bags.get(sequence);
    if (bag?.copy !== 'uploaded') throw notProven(`the bucket is not known to have bag ${sequence}`);
    const data = join(bagFolder(store, bag.path), 'data');
    const staging = stagingFolder(store);
    const uploadedAt = store.copies.uploadedAt(sequence);
    // This is noted first, as a crash in between must not leave a payload that is thought to be here.
    store.copies.set(sequence, 'evicted', uploadedAt);
    try {
      if (existsSync(data)) await rename(data, staging);
    } catch (error) {
      store.copies.set(sequence, 'uploaded', uploadedAt);
      throw error;
    }
    await removeScratch(staging);
  }

  /** Deletes one version of an object of a bag that has expired. */
  async purgeObject(sequence: number, bucket: Bucket, { key, versionId }: ObjectVersion): Promise<void> {
    this.#assertPrimary();
    if (this.parts.store.bags.get(sequence)?.state !== 'removed')
      throw notProven(`bag ${sequence} has not expired`);
    await bucket.deleteObject(key, versionId);
  }

  /**
   * Releases those legal holds on a bag's objects that Mailcask has set itself, unless a hold keeps any of its mail.
   */
  async releaseLegalHolds(
    sequence: number,
    bucket: Bucket,
    versions: readonly ObjectVersion[],
  ): Promise<void> {
    const { store, cover, now } = this.parts;
    const own = versions.filter((version) => store.objectHolds.has(objectUrl(bucket, version)));
    if (own.length === 0 || (await cover.keepsAnyOf(sequence))) return;
    const objects: string[] = [];
    try {
      for (const version of own) {
        this.#assertPrimary();
        await setLegalHold(bucket, version, 'OFF');
        objects.push(objectUrl(bucket, version));
      }
    } finally {
      if (objects.length > 0)
        store.commit(() => store.audit.append(MAILCASK, { action: 'release-objects', objects }, now()));
    }
  }

  /**
   * Deletes messages on an IMAP server, or moves them to another folder there, once a copy of each has been read back
   * from this folder. Returns the server's answer.
   */
  async removeAtSource(
    source: MailSource,
    messages: readonly { uid: number; sha256: string }[],
    moveTo: string | undefined,
  ): Promise<unknown> {
    const { store } = this.parts;
    for (const { uid, sha256 } of messages) {
      const copies = await Promise.all(store.messages.idsWithHash(sha256).map((id) => store.raw.read(id)));
      if (!copies.some(Boolean)) throw notProven(`this folder has no copy of the message with UID ${uid}`);
    }
    this.assertStillOpen();
    const range = messages.map(({ uid }) => uid).join();
    return moveTo === undefined
      ? source.messageDelete(range, { uid: true })
      : source.messageMove(range, moveTo, { uid: true });
  }

  /**
   * Makes mail whose age counts from a future time count from now instead, so that it expires sooner. Returns false if
   * there is no such time.
   */
  trustClock(today: string, trail: AuditTrail): boolean {
    const { store, now } = this.parts;
    assertClockShows(today, now());
    return store.commit(() => {
      this.assertStillOpen();
      const times = store.ages.timesAfter(now()).map((time) => new Date(time).toISOString());
      if (times.length > 0) trail.record({ action: 'trust-clock', times });
      return times.length > 0;
    });
  }

  /**
   * Throws unless the gate is open and the folder is the primary. The bucket is shared with the primary, so even a
   * catch-all without holds leaves it alone as a standby.
   */
  #assertPrimary(): void {
    this.assertStillOpen();
    const reason = this.parts.store.role.standbyReason();
    if (reason) throw refusalToRemove([standbyObstacle(reason)]);
  }
}

/**
 * Throws `FORBIDDEN` in a journal, whose mail only retention may remove.
 * @internal
 */
export function assertUsersMayDelete({ store, config }: { store: Store; config: Config }): void {
  if (config.profile === 'journal' || store.isJournal())
    throw new MailcaskError('FORBIDDEN', 'This data folder is a journal, and its mail cannot be deleted');
}

const HOUR = 3_600_000;
/** Somewhere on earth a date lasts from 14 hours before its start in UTC until 36 hours after. */
const DATE_LASTS = { from: -14 * HOUR, until: 36 * HOUR };

/** The clock cannot vouch for itself, so the operator has to say which day it is. */
function assertClockShows(today: string, now: number): void {
  const start = /^\d{4}-\d\d-\d\d$/.test(today) ? Date.parse(today) : NaN;
  if (Number.isNaN(start))
    throw new MailcaskError('INVALID_USAGE', `Expected today's date as YYYY-MM-DD, not "${today}"`);
  if (now < start + DATE_LASTS.from || now > start + DATE_LASTS.until)
    throw new MailcaskError(
      'INVALID_USAGE',
      `This machine's clock says ${new Date(now).toISOString()}, which is not ${today}; put the clock right`,
    );
}

const notProven = (doubt: string): MailcaskError =>
  new MailcaskError('HELD', `Nothing is removed, as ${doubt}`);
