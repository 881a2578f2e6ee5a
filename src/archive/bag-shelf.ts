// The archive folder, and the steps by which a bag joins it: draft, read back, rename, record.
// A crash or an error between any two steps loses nothing, as mail.db keeps a message's bytes until the commit
// that points it at a bag which is already whole and in place.
import { existsSync, readdirSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { makeFolder, syncFolder } from '../base/durable-files.js';
import { isDamage } from '../base/errors.js';
import { matchOwner } from '../base/ownership.js';
import { removeScratch } from '../base/scratch.js';
import { tryLock, waitForLock } from '../store/lock.js';
import type { Store } from '../store/store.js';
import { removeEmptied } from './bag-expiry.js';
import { AUDIT_FILE, bagPath } from './bag-format.js';
import { listBags } from './bag-listing.js';
import { BagReader } from './bag-reader.js';
import { placeContents, recordOf } from './bag-recording.js';
import { NO_MAIL, writeBag, type BagIdentity, type BagMail } from './bag-writer.js';
import type { ExportedFile } from './export-files.js';
import { currentSigningKey, ownPublicKeys } from './signing.js';

export interface ShelfOptions {
  node: string;
  now: () => number;
  /** Aborts when the data folder closes. */
  signal: AbortSignal;
  /** Has the closing wait for this. */
  track: <Result>(work: Promise<Result>) => Promise<Result>;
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
  async settle({ makeKey = false } = {}): Promise<void> {
    const lock = tryLock(this.#lockPath);
    if (!lock) return;
    const settling = this.#settle().then(() => makeKey && currentSigningKey(this.store, this.options.now()));
    await this.options.track(settling.finally(() => lock.release()));
  }

  /** Waits its turn, and runs `work` while no bag is added or taken away. */
  whileStill<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.options.track(
      waitForLock(this.#lockPath, this.options.signal).then(async (lock) => {
        try {
          await this.#settle();
          const result = await work();
          await this.#removeEmptied();
          return result;
        } finally {
          lock.release();
        }
      }),
    );
  }

  /** Makes a bag of the mail that `gather` gives and the unsealed audit log. Undefined if there is neither. */
  roll(gather: () => BagMail = () => NO_MAIL): Promise<MadeBag | undefined> {
    return this.whileStill(() => this.#add(gather()));
  }

  /** Takes a bag's payload off this disk, all at once. Call it only when the bucket has been found to have it. */
  evict(path: string): Promise<void> {
    const data = join(this.folder, path, 'data');
    return this.whileStill(async () => {
      if (!existsSync(data)) return;
      await rename(data, this.#draft);
      await rm(this.#draft, { recursive: true });
    });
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
    const { info, files } = await writeBag(draft, identity, { ...mail, audit, key });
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
      // Bags are looked for from the last one's month on, so time must not go back.
      createdAt: Math.max(this.options.now(), last?.createdAt ?? 0),
      previous: last?.tagManifestSha256,
      signedSince: signed ? (last?.signedSince ?? sequence) : undefined,
      journal: this.store.isJournal(),
    };
  }

  async #settle(): Promise<void> {
    this.store.assertCurrent();
    if (existsSync(this.#draft)) await removeScratch(this.#draft);
    for (const { path } of this.store.bags.unsettled('recording'))
      await placeContents(this.store, await BagReader.open(join(this.folder, path)));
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
        if (unfinished || !(bag.hasAudit || bag.publicKey)) await rm(bag.folder, { recursive: true });
        break;
      }
      await this.#record(path, bag);
    }
    this.store.setFact('pendingBag', undefined);
    this.#noteUnknownLog();
    await this.#removeEmptied();
  }

  #continuesChain({ info, publicKey }: BagReader): boolean {
    const isOurs =
      publicKey === undefined
        ? this.store.fact('signingKey') === undefined
        : ownPublicKeys(this.store.folder).includes(publicKey);
    return isOurs && info.previous === this.store.bags.last()?.tagManifestSha256;
  }

  /** An audit log that mail.db has not read may place holds, so nothing may be removed while there is one. */
  #noteUnknownLog(): void {
    const paths = [this.store.fact('unknownLog') ?? [], this.#unrecorded()].flat();
    this.store.setFact(
      'unknownLog',
      paths.find((path) => existsSync(join(this.folder, path, AUDIT_FILE))),
    );
  }

  #removeEmptied(): Promise<void> {
    return removeEmptied(this.store, this.options.now, () => this.#add(NO_MAIL));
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
    this.store.bags.add(recordOf(path, bag));
    this.store.setFact('pendingBag', undefined);
    await placeContents(this.store, bag);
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
