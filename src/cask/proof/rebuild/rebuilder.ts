// Fills a new mail.db from the bags of the chain, then from those of other branches, and then from the old mail.db.
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { BagInfo } from '../../../bag/bag-format.js';
import { type ListedBag } from '../../../bag/bag-listing.js';
import { archiveSource } from '../../archive/archive-folder.js';
import { BagReader } from '../../../bag/bag-reader.js';
import type { ExpectedBag } from '../../archive/expected-bags.js';
import { LostBags } from '../../archive/lost-bags.js';
import { listSetAside } from '../../archive/set-aside.js';
import { addPublicKeys } from '../../archive/signing-keys.js';
import { counted } from '../../../base/units.js';
import type { Actor } from '../../store/audit-entries.js';
import { folderFiles } from '../../../bag/bag-files.js';
import { isGone } from '../../store/bag-ledger.js';
import type { BagPlaces } from '../../store/bag-places.js';
import { SETTING_FACTS } from '../../store/facts.js';
import { HoldHistory } from '../../store/hold-history.js';
import type { Store } from '../../store/store.js';
import { entriesOf } from '../verify/bag-entries.js';
import { reinsertBag } from './reinsert-bag.js';
import { BranchLog } from './branch-log.js';
import { BranchMerge } from './branch-merge.js';
import { splitBranches, type BranchBag, type Branches } from './branches.js';
import { carryOverBags, carryOverMessages } from './carry-over.js';
import { Chain, type ChainOptions, type Link } from '../verify/chain.js';
import { LogReplay } from './log-replay.js';
import type { OldStore } from './old-store.js';
import type { Findings } from '../verify/verification.js';
import { keysForOthers } from '../verify/verify-bucket.js';
import { trustedKeys } from '../verify/verify.js';

export interface RebuilderOptions {
  folder: string;
  places: BagPlaces;
  publicKeys: readonly string[];
  /** Without `publicKeys`, trusts any key, and not only the folder's own. */
  anyKey?: boolean;
  /** The names of the bags that the bucket is known to have. */
  inBucket: ReadonlySet<string>;
  /** The bags that the operator is giving up, whose absence is therefore no problem. */
  lost?: readonly string[] | undefined;
  actor: Actor;
  now: number;
}

export interface Restored {
  bags: number;
  /** Messages that only the old mail.db had. */
  carriedOver: number;
  /** The paths of the side bags, which are to leave the chain's folders. */
  sideBags: string[];
  /** The bags of other branches that have yet to be read. */
  needed: ExpectedBag[];
}

type ReadLink = Omit<Link, 'bag'> & Pick<BagInfo, 'latestArrival'>;

export class Rebuilder {
  readonly #trusted: ChainOptions['trusted'];
  readonly #signers = new Set<string>();
  readonly #replay: LogReplay;

  constructor(
    private readonly store: Store,
    private readonly old: OldStore,
    private readonly findings: Findings,
    private readonly options: RebuilderOptions,
  ) {
    const ownKeys = trustedKeys(options.folder, options.publicKeys);
    this.#trusted = options.anyKey ? keysForOthers(ownKeys) : ownKeys;
    this.#replay = new LogReplay(store);
  }

  async run(): Promise<Restored> {
    const { store, old, findings } = this;
    const branches = await this.#findBranches();
    await old.compareWith(branches);
    const merge = new BranchMerge(store, branches, findings);
    await merge.readExpiryNotices();

    const links = await this.#restoreChain(branches.main, merge.expiredElsewhere);
    await merge.takeMail(old.merged);
    const carriedOver = await this.#carryOver(links);

    // The log comes last, as it removes and changes mail from any source.
    await this.#replayChainLog(links);
    this.#recountOlderAges(links);
    const needed = await this.#replayOtherLogs(merge, links);
    this.#restoreLatestArrival(links);
    this.#settleBagStates(links);
    this.#finish();

    const sideBags = branches.side.flatMap(({ path, isSetAside }) => (isSetAside ? [] : path));
    return {
      bags: links.length,
      carriedOver,
      sideBags,
      needed: [...needed, ...this.#unrecorded(branches.main)],
    };
  }

  async #findBranches(): Promise<Branches> {
    const { old } = this;
    const { folder, places, inBucket } = this.options;
    const archive = join(folder, 'archive');
    const found = [
      ...(await archiveSource(places).list()).map((bag) => ({
        ...bag,
        files: places.own(bag.path),
        isSetAside: false,
      })),
      ...listSetAside(archive).map((bag) => ({
        ...bag,
        files: folderFiles(join(archive, bag.path)),
        isSetAside: true,
      })),
    ];
    return splitBranches(
      found.sort((a, b) => a.sequence - b.sequence),
      {
        keys: this.#trusted.keys,
        isInBucket: (bag) =>
          inBucket.size > 0 ? inBucket.has(basename(bag.path)) : Boolean(old.recordOf(bag)?.copy),
        isOfPrimary: (bag) => old.wasPrimary && old.recordOf(bag) !== undefined,
        merged: old.merged,
      },
    );
  }

  async #restoreChain(
    bags: readonly ListedBag[],
    expiredElsewhere: ReadonlySet<number>,
  ): Promise<ReadLink[]> {
    const { store, old, findings } = this;
    const listed = bags.map(({ path, sequence }) => ({ path, sequence }));
    const chain = new Chain({
      source: { ...archiveSource(this.options.places), list: () => Promise.resolve(listed) },
      ledger: old.ledger(),
      trusted: this.#trusted,
      findings,
      keys: this.#signers,
      lost: new LostBags([
        ...(old.ask((earlier) => earlier.excused.lost()) ?? []),
        ...(this.options.lost ?? []).map((name) => ({ name, leavesGap: true })),
      ]),
      expiredElsewhere,
    });
    const links: ReadLink[] = [];
    for await (const { bag, ...link } of chain.links()) {
      const restore = (): Promise<void> => reinsertBag(store, { bag, ...link }, old, findings);
      const isRestored = await findings.check(
        'CHANGED',
        link.path,
        restore,
        'not all of it could be read in: ',
      );
      const whole = isRestored && link.whole;
      // A bag is listed even if its mail is not back, as its log may place holds.
      links.push({ ...link, whole, latestArrival: bag.info.latestArrival });
      if (!whole && bag.info.count > 0 && !old.knowsAllOf(link.sequence))
        store.bags.markPartial(link.sequence);
    }
    return links;
  }

  async #carryOver(links: readonly ReadLink[]): Promise<number> {
    const { store, old, findings } = this;
    const { places, now } = this.options;
    for (const name of SETTING_FACTS)
      store.setFact(name, old.ask((earlier) => earlier.fact(name)) ?? store.fact(name));
    store.setFact('createdAt', store.fact('createdAt') ?? String(now));
    if (!old.store) return 0;
    const side = new Set(old.sideBags.keys());
    old.ask((earlier) => carryOverBags(earlier, store, side, places.remote()?.node));
    old.ask((earlier) => earlier.forwardQueue.copyTo(store.forwardQueue));
    for (const name of old.ask((earlier) => earlier.messages.madeMailboxes()) ?? [])
      store.messages.makeMailbox(name);
    const whole = new Set(links.flatMap((link) => (link.whole ? link.sequence : [])));
    return carryOverMessages(old.store, store, { whole, side }, findings);
  }

  /** Takes the latest time that any source knows of, leaving out those at which the clock is known to have been ahead. */
  #restoreLatestArrival(links: readonly ReadLink[]): void {
    const { ages, audit } = this.store;
    const times = [this.old.ask((earlier) => earlier.ages.latestArrival()), links.at(-1)?.latestArrival];
    const wrongTimes = new Set<number>();
    for (const entry of audit.withAction(['trust-clock'])) {
      if (entry.action !== 'trust-clock') continue;
      times.push(Date.parse(entry.at));
      for (const time of entry.times) wrongTimes.add(Date.parse(time));
    }
    for (const time of times) if (time !== undefined && !wrongTimes.has(time)) ages.noteArrival(time);
  }

  /** A bag that could not even be opened stays expected, so that moving it away does not make its holds forgotten. */
  #unrecorded(bags: readonly BranchBag[]): ExpectedBag[] {
    return bags
      .filter(({ sequence, sha256 }) => sha256 === undefined && !this.store.bags.get(sequence))
      .map(({ path }) => ({ name: basename(path), sha256: '', mayPlaceHolds: true }));
  }

  /** Bags that were rolled before mail.db had format 4 do not say which mail arrived while the clock was behind. */
  #recountOlderAges(links: readonly ReadLink[]): void {
    const { ages, audit } = this.store;
    const lastOlder = links.findLast(({ latestArrival }) => latestArrival === undefined);
    if (!lastOlder) return;
    ages.recount(lastOlder.sequence);
    for (const entry of audit.withAction(['trust-clock'])) ages.follow(entry);
  }

  async #replayChainLog(links: readonly ReadLink[]): Promise<void> {
    const { old, findings } = this;
    const oldSeals = new Set(old.seals());
    const byNumber = new Map(links.map((link) => [link.sequence, link]));
    for (const sequence of [...new Set([...byNumber.keys(), ...oldSeals])].sort((a, b) => a - b)) {
      const link = byNumber.get(sequence);
      if (!link?.trusted && oldSeals.has(sequence))
        await this.#replay.adopt(old.auditLines(sequence), sequence);
      else if (link)
        await findings.check(
          'CHANGED',
          link.path,
          () => this.#replayBag(link),
          'its audit log cannot be read: ',
        );
    }
  }

  /** A log that fails its checks may keep mail, and never give any up. */
  async #replayBag({ path, sequence, trusted }: ReadLink): Promise<void> {
    const files = this.options.places.own(path);
    if (trusted) return this.#replay.adopt((await BagReader.open(files)).auditLines(), sequence);
    for await (const entry of entriesOf({ files })) {
      this.findings.warn(`Of the audit log in ${path}, only holds were taken.`);
      if (entry.action === 'hold' || entry.action === 'pin')
        await this.#replay.adopt([JSON.stringify(entry)], sequence);
    }
  }

  /** Takes in the logs of the other branches and of the old mail.db, and then carries out the removals of all. */
  async #replayOtherLogs(merge: BranchMerge, links: readonly ReadLink[]): Promise<ExpectedBag[]> {
    const { store, old, findings } = this;
    const { actor, now } = this.options;
    const log = new BranchLog(store, this.#replay, findings);
    const expired = new Set(links.flatMap((link) => (link.expired ? link.sequence : [])));
    const [forkedAt] = old.sideBags.keys();
    if (forkedAt !== undefined) {
      await log.adopt(old.ownEntries(), (number) => number < forkedAt && expired.has(number));
      log.keepHolds(old.holds(), forkedAt, now);
    } else if (old.missedHolds) {
      // It is only behind the chain, so what the chain has lifted since stays lifted.
      const own = [...old.ownEntries()].filter(({ id }) => !store.audit.find(id));
      const history = new HoldHistory();
      for (const entry of own) history.follow(entry);
      await log.adopt(own, () => false);
      log.keepHolds(history.inForce(), (old.ledger()?.last()?.sequence ?? 0) + 1, now);
    } else {
      await this.#replay.adopt(old.auditLines(null), null);
    }
    const needed = await merge.takeLogs(log, (number) => expired.has(number), actor, now);

    const undone = await this.#replay.finish(
      ({ entryId, sealedIn }) =>
        (sealedIn ?? Number.MAX_SAFE_INTEGER) >= log.unawareFrom || old.madeUnaware(entryId),
      actor,
      now,
    );
    if (undone > 0)
      findings.warn(
        `${counted(undone, 'message')} had been removed without knowledge of a hold, and came back.`,
      );
    return [...needed, ...this.#unreadBagsOfOld()];
  }

  /** The old mail.db may point at side bags that are no longer on the disk. */
  #unreadBagsOfOld(): ExpectedBag[] {
    const merged = new Set(this.store.excused.merged().map(({ sha256 }) => sha256));
    return [...this.old.sideBags.values()]
      .filter((bag) => bag.count > 0 && !isGone(bag) && !merged.has(bag.tagManifestSha256))
      .map((bag) => ({ name: basename(bag.path), sha256: bag.tagManifestSha256, mayPlaceHolds: false }));
  }

  #settleBagStates(links: readonly ReadLink[]): void {
    for (const { path, sequence, whole, expired } of links) {
      // A bag that is not whole may hold mail that is not back, and so is never taken for empty.
      if (!whole) this.store.bags.setState(sequence, 'sealed');
      else if (expired) {
        const hasRemains = existsSync(join(this.options.folder, 'archive', path, 'data'));
        this.store.bags.setState(sequence, hasRemains ? 'emptied' : 'removed');
      }
    }
  }

  #finish(): void {
    const { store, old } = this;
    const { folder, actor, now } = this.options;
    if (store.isJournal()) store.audit.append(actor, { action: 'rebuild' }, now);
    // The primary of a catch-all has known every hold, so if there is none, it has nothing to prove.
    const isPlainCatchAll = !store.isJournal() && !store.holds.hasAny() && !old.missedHolds;
    if (!(isPlainCatchAll && old.wasPrimary)) store.role.demote('rebuilt');
    const { keys } = this.#trusted;
    const signers = [...this.#signers].filter((key) => keys.length === 0 || keys.includes(key));
    if (signers.length > 0) addPublicKeys(folder, signers);
  }
}
