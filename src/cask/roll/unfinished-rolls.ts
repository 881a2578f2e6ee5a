// The archive folder, and the steps by which a bag joins it: draft, read back, rename, record.
// A crash or an error between any two steps loses nothing, as mail.db keeps a message's bytes until the commit
// that points it at a bag which is already whole and in place.
import { randomInt } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { makeFolder, syncFolder } from '../../base/durable-files.js';
import { isDamage } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import { removeScratch } from '../../base/scratch.js';
import { tryLock, waitForLock, type Lock } from '../store/lock.js';
import type { Store } from '../store/store.js';
import { bagPath } from '../../bag/bag-format.js';
import { listBags } from '../../bag/bag-listing.js';
import { BagReader } from '../../bag/bag-reader.js';
import { placeContents, recordOf } from '../archive/bag-recording.js';
import { NO_MAIL, writeBag, type BagIdentity, type BagMail } from '../../bag/bag-writer.js';
import { expectRecordedBags } from '../archive/expected-bags.js';
import type { ExportedFile } from '../../formats/write/export-files.js';
import { currentSigningKey, ownPublicKeys } from '../archive/signing-keys.js';

/** When the clock is behind the last bag, a copy's first bag is named up to this many seconds after that one. */
const NAME_SPREAD = 3600;

/** Work on the archive folder. `sealAuditLog` puts the unsealed entries into a bag. */
type ShelfWork<Result> = (sealAuditLog: () => Promise<unknown>) => Promise<Result>;

export interface ShelfOptions {
  node: string;
  now: () => number;
  /** Aborts when the data folder closes. */
  signal: AbortSignal;
  /** Has the closing wait for this. */
  track: <Result>(work: Promise<Result>) => Promise<Result>;
  /** Removes a damaged bag that mail.db never recorded. */
  discardUnfinished: (path: string) => Promise<void>;
}

export interface MadeBag {
  count: number;
  folder: string;
  files: ExportedFile[];
}

export class BagShelf {
  readonly folder: string;
  readonly #draft: string;
  readonly #lockPath: string;

  constructor(
    private readonly store: Store,
    private readonly options: ShelfOptions,
  ) {
    this.folder = join(store.folder, 'archive');
    this.#draft = join(this.folder, '.draft');
    this.#lockPath = join(store.folder, 'roll.lock');
  }

  /** Finishes or discards what was left half done, unless another is at work here and so will do it. */
  settle({ makeKey = false } = {}): Promise<void> {
    return this.ifStill(() => Promise.resolve(makeKey && currentSigningKey(this.store, this.options.now())));
  }

  /** Waits its turn, and runs `work` while no bag is added or taken away. */
  whileStill<Result>(work: ShelfWork<Result>): Promise<Result> {
    const turn = waitForLock(this.#lockPath, this.options.signal);
    return this.options.track(turn.then((lock) => this.#runLocked(lock, work)));
  }

  /** As `whileStill`, but does nothing if another is at work here. */
  async ifStill(work: ShelfWork<unknown>): Promise<void> {
    const lock = tryLock(this.#lockPath);
    if (lock) await this.options.track(this.#runLocked(lock, work));
  }

  async #runLocked<Result>(lock: Lock, work: ShelfWork<Result>): Promise<Result> {
    try {
      await this.#settle();
      return await work(() => this.#add(NO_MAIL));
    } finally {
      lock.release();
    }
  }

  /** Makes a bag of the mail that `gather` gives and the unsealed audit log. Undefined if there is neither. */
  roll(gather: () => BagMail = () => NO_MAIL): Promise<MadeBag | undefined> {
    return this.whileStill(() => this.#add(gather()));
  }

  /** What `roll` would make. */
  measure(mail: BagMail): Promise<MadeBag | undefined> {
    return this.#write(undefined, mail);
  }

  async #add(mail: BagMail): Promise<MadeBag | undefined> {
    if (mail === NO_MAIL && !this.store.audit.hasUnsealed()) return undefined;
    try {
      const bag = await this.#write(this.#draft, mail);
      if (!bag) return undefined;
      const { path, ...made } = bag;
      await (await BagReader.open(this.#draft)).verify(this.options.signal);
      makeFolder(dirname(made.folder));
      this.#handToOwner(path);
      this.store.setFact('pendingBag', path);
      // The rename is the commit point. A crash before it leaves a draft, which start-up removes; a crash after
      // it leaves a whole bag, which start-up records.
      await rename(this.#draft, made.folder);
      await this.#record(path, await BagReader.open(made.folder));
      return made;
    } finally {
      // If this fails, the next roll says why.
      await removeScratch(this.#draft).catch(() => undefined);
    }
  }

  async #write(draft: string | undefined, mail: BagMail): Promise<(MadeBag & { path: string }) | undefined> {
    const key = draft === undefined ? undefined : currentSigningKey(this.store, this.options.now());
    const identity = await this.#nextIdentity(key !== undefined);
    const audit = this.store.audit.hasUnsealed() ? this.store.audit.sealedIn(null) : undefined;
    const { info, files } = await writeBag(draft, identity, {
      ...mail,
      audit,
      key,
      agesFrom: this.store.ages.ofUnrolled(),
    });
    const path = bagPath(identity.node, identity.sequence, identity.createdAt);
    const folder = join(this.folder, path);
    const written = Array.from(files, ([name, { size }]) => ({ path: join(folder, name), size }));
    return info.count === 0 && !audit ? undefined : { path, folder, count: info.count, files: written };
  }

  #handToOwner(path: string): void {
    const parents = [0, 1, 2, 3].map((depth) => join(this.folder, ...path.split('/').slice(0, depth)));
    const contents = readdirSync(this.#draft, { recursive: true, encoding: 'utf8' }).map((name) =>
      join(this.#draft, name),
    );
    matchOwner(this.store.path, [...parents, this.#draft, ...contents]);
  }

  /** Bags that mail.db does not know, as when it was lost, are never touched, and the chain goes on after them. */
  async #nextIdentity(signed: boolean): Promise<BagIdentity> {
    const stranger = this.#unrecorded().at(-1);
    const last =
      stranger === undefined
        ? this.store.bags.last()
        : recordOf(stranger, await BagReader.open(join(this.folder, stranger)));
    const sequence = (last?.sequence ?? 0) + 1;
    return {
      node: this.options.node,
      sequence,
      createdAt: this.#nextTime(last?.createdAt ?? 0),
      previous: last?.tagManifestSha256,
      signedSince: signed ? (last?.signedSince ?? sequence) : undefined,
      journal: this.store.isJournal(),
      latestArrival: this.store.ages.latestArrival(),
    };
  }

  /** Bags are looked for from the last one's name on, so their times must not go back when the clock does. */
  #nextTime(lastTime: number): number {
    const now = this.options.now();
    if (now >= lastTime) return now;
    // Two copies of a folder would otherwise give different bags the same name, and a copy would mix them up.
    return this.store.role.madeLastBag() ? lastTime : lastTime + randomInt(1, NAME_SPREAD) * 1000;
  }

  async #settle(): Promise<void> {
    this.store.assertCurrent();
    if (existsSync(this.#draft)) await removeScratch(this.#draft);
    for (const { path } of this.store.bags.unsettled('recording'))
      await this.#finishRecording(await BagReader.open(join(this.folder, path)));
    const pending = this.store.fact('pendingBag');
    const unrecorded = this.#unrecorded(pending?.split('/')[0]);
    const unfinished = pending !== undefined && unrecorded.includes(pending);
    for (const path of unfinished ? [pending] : unrecorded) {
      const bag = await BagReader.open(join(this.folder, path));
      // A recorded bag goes with its last known message, so one that may hold unknown mail is not recorded.
      if (!unfinished && !(this.#continuesChain(bag) && (await this.#holdsOnlyUnrolled(bag)))) break;
      try {
        await bag.verify(this.options.signal);
      } catch (error) {
        if (!isDamage(error)) throw error;
        // All that our own unfinished bag holds is still in mail.db, and goes into the next one.
        if (unfinished || !(bag.hasAudit || bag.publicKey)) await this.options.discardUnfinished(path);
        break;
      }
      // Another folder has rolled it, and may have gone on to place holds.
      if (!unfinished && (bag.hasAudit || bag.info.journal)) this.store.role.demote('unknown-bags');
      await this.#record(path, bag);
    }
    this.store.setFact('pendingBag', undefined);
    expectRecordedBags(this.store);
  }

  #continuesChain({ info, publicKey }: BagReader): boolean {
    const isOurs =
      publicKey === undefined
        ? this.store.fact('signingKey') === undefined
        : ownPublicKeys(this.store.folder).includes(publicKey);
    return isOurs && info.previous === this.store.bags.last()?.tagManifestSha256;
  }

  async #holdsOnlyUnrolled(bag: BagReader): Promise<boolean> {
    if (!existsSync(join(bag.folder, 'data'))) return false;
    let count = 0;
    for await (const { id } of bag.lines()) {
      if (this.store.get(id)?.receipt.archive !== null) return false;
      count++;
    }
    return count === bag.info.count;
  }

  async #record(path: string, bag: BagReader): Promise<void> {
    syncFolder(dirname(bag.folder));
    syncFolder(this.folder);
    this.store.commit(() => {
      this.store.bags.add(recordOf(path, bag));
      if (path === this.store.fact('pendingBag')) this.store.role.noteRoll();
      this.store.setFact('pendingBag', undefined);
    });
    await this.#finishRecording(bag);
  }

  async #finishRecording(bag: BagReader): Promise<void> {
    await placeContents(this.store, bag);
    this.store.bags.seal(bag.info.sequence);
    expectRecordedBags(this.store);
  }

  /** The node's bags on disk that come after the last recorded one, in order. */
  #unrecorded(node = this.options.node): string[] {
    const last = this.store.bags.last();
    const fromMonth = last?.path.split('/').slice(1, 3).join('/') ?? '';
    return listBags(this.folder, { node, fromMonth }).flatMap(({ path, sequence }) =>
      sequence > (last?.sequence ?? 0) ? path : [],
    );
  }
}
