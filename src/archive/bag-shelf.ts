// The archive folder, and the steps by which a bag joins it: draft, read back, rename, record.
// A crash or an error between any two steps loses nothing, as mail.db keeps a message's bytes until the commit
// that points it at a bag which is already whole and in place.
import { existsSync, readdirSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setImmediate as yieldToIo, setTimeout as sleep } from 'node:timers/promises';
import { makeFolder, syncFolder } from '../base/durable-files.js';
import { errorCode } from '../base/errors.js';
import { matchOwner } from '../base/ownership.js';
import { MB } from '../base/units.js';
import type { BagLedger } from '../store/bag-ledger.js';
import { tryLock } from '../store/lock.js';
import type { Store } from '../store/store.js';
import { bagPath, placeOf } from './bag-format.js';
import { BagReader } from './bag-reader.js';
import { writeBag, type BagContent, type BagIdentity } from './bag-writer.js';
import type { ExportedFile } from './export-files.js';

/** Recording is cut into short commits, so that arriving mail never waits long for one. */
const RECORDED_AT_ONCE = { messages: 500, bytes: 8 * MB };
const LOCK_POLL = 25;

export interface ShelfOptions {
  node: string;
  now: () => number;
  /** Aborts when the data folder closes. */
  signal: AbortSignal;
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

  /** Finishes or discards what a crash left half done, unless another process is rolling and so has done it. */
  async recover(): Promise<void> {
    const lock = tryLock(this.#lockPath);
    try {
      if (lock) await this.#settle();
    } finally {
      lock?.release();
    }
  }

  /** Waits its turn, then makes a bag of what `gather` gives. Undefined if that is nothing. */
  async roll(gather: () => BagContent | undefined): Promise<MadeBag | undefined> {
    let lock = tryLock(this.#lockPath);
    while (!lock) {
      await sleep(LOCK_POLL, undefined, { signal: this.options.signal });
      lock = tryLock(this.#lockPath);
    }
    try {
      await this.#settle();
      const content = gather();
      const bag = content && (await this.#write(this.#draft, content));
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
      await this.removeEmptied();
      return made;
    } finally {
      // If this fails, the next roll says why.
      await rm(this.#draft, { recursive: true, force: true }).catch(() => undefined);
      lock.release();
    }
  }

  /** What `roll` would make. */
  measure(content: BagContent): Promise<MadeBag | undefined> {
    return this.#write(undefined, content);
  }

  /** Takes away the bags whose last message has been deleted. */
  async removeEmptied(): Promise<void> {
    for (const { sequence, path } of this.store.bags.unsettled('emptied')) {
      await rm(join(this.folder, path), { recursive: true, force: true });
      this.store.bags.markRemoved(sequence);
    }
  }

  async #write(
    draft: string | undefined,
    content: BagContent,
  ): Promise<(MadeBag & { path: string }) | undefined> {
    const identity = await this.#nextIdentity();
    const { info, files } = await writeBag(draft, identity, content);
    const path = bagPath(identity.node, identity.sequence, identity.createdAt);
    const folder = join(this.folder, path);
    const written = Array.from(files, ([name, { size }]) => ({ path: join(folder, name), size }));
    return info.count === 0 ? undefined : { path, folder, count: info.count, files: written };
  }

  #handToOwner(path: string): void {
    const parents = [0, 1, 2, 3].map((depth) => join(this.folder, ...path.split('/').slice(0, depth)));
    const contents = readdirSync(this.#draft, { recursive: true, encoding: 'utf8' }).map((name) =>
      join(this.#draft, name),
    );
    matchOwner(this.store.path, [...parents, this.#draft, ...contents]);
  }

  /** Bags that mail.db does not know, as when it was lost, are never touched, and the chain goes on after them. */
  async #nextIdentity(): Promise<BagIdentity> {
    const stranger = this.#unrecorded().at(-1);
    const bag = stranger === undefined ? undefined : await BagReader.open(join(this.folder, stranger));
    const last = bag ? { ...bag.info, tagManifestSha256: bag.tagManifestSha256 } : this.store.bags.last();
    return {
      node: this.options.node,
      sequence: (last?.sequence ?? 0) + 1,
      // Bags are looked for from the last one's month on, so time must not go back.
      createdAt: Math.max(this.options.now(), last?.createdAt ?? 0),
      previous: last?.tagManifestSha256,
    };
  }

  async #settle(): Promise<void> {
    if (existsSync(this.#draft)) await rm(this.#draft, { recursive: true });
    for (const { path } of this.store.bags.unsettled('recording'))
      await this.#place(await BagReader.open(join(this.folder, path)));
    const pending = this.store.fact('pendingBag');
    const unfinished =
      pending !== undefined &&
      pending !== this.store.bags.last()?.path &&
      existsSync(join(this.folder, pending));
    for (const path of unfinished ? [pending] : this.#unrecorded()) {
      const bag = await BagReader.open(join(this.folder, path));
      // A recorded bag goes with its last known message, so one that may hold unknown mail is not recorded.
      if (!unfinished && !(await this.#holdsOnlyUnrolled(bag))) break;
      try {
        await bag.verify(this.options.signal);
      } catch (error) {
        if (!/^(DAMAGED|Z_.*)$/.test(errorCode(error))) throw error;
        // All of its mail is still in mail.db, and goes into the next bag.
        await rm(bag.folder, { recursive: true });
        break;
      }
      await this.#record(path, bag);
    }
    this.store.setFact('pendingBag', undefined);
    await this.removeEmptied();
  }

  async #holdsOnlyUnrolled(bag: BagReader): Promise<boolean> {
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
    const { info, files, mbox, tagManifestSha256 } = bag;
    const { sequence, createdAt, count, firstReceivedAt, lastReceivedAt, payloadSize: size } = info;
    this.store.bags.add({
      sequence,
      path,
      createdAt,
      count,
      size,
      firstReceivedAt,
      lastReceivedAt,
      files,
      mbox,
      tagManifestSha256,
    });
    this.store.setFact('pendingBag', undefined);
    await this.#place(bag);
  }

  async #place(bag: BagReader): Promise<void> {
    let batch: Parameters<BagLedger['place']>[1][number][] = [];
    let bytes = 0;
    for await (const line of bag.lines()) {
      batch.push({ id: line.id, place: placeOf(line) });
      bytes += line.size;
      if (batch.length < RECORDED_AT_ONCE.messages && bytes < RECORDED_AT_ONCE.bytes) continue;
      this.store.bags.place(bag.info.sequence, batch);
      [batch, bytes] = [[], 0];
      await yieldToIo();
    }
    this.store.bags.place(bag.info.sequence, batch);
    this.store.bags.seal(bag.info.sequence);
  }

  /** This node's bags on disk that come after the last recorded one, in order. */
  #unrecorded(): string[] {
    const last = this.store.bags.last();
    const [, lastYear = '', lastMonth = ''] = last?.path.split('/') ?? [];
    const below = (path: string, pattern: RegExp): string[] =>
      existsSync(join(this.folder, path))
        ? readdirSync(join(this.folder, path))
            .filter((name) => pattern.test(name))
            .sort()
        : [];
    const { node } = this.options;
    return below(node, /^\d{4}$/)
      .flatMap((year) =>
        year < lastYear ? [] : below(`${node}/${year}`, /^\d\d$/).map((month) => `${year}/${month}`),
      )
      .filter((month) => month >= `${lastYear}/${lastMonth}`)
      .flatMap((month) =>
        below(`${node}/${month}`, /^\d{8,}-\d{8}T\d{6}Z$/)
          .filter((name) => parseInt(name, 10) > (last?.sequence ?? 0))
          .map((name) => `${node}/${month}/${name}`),
      );
  }
}
