// Fills a new mail.db from the bags of the chain, then from those of other branches, and then from the old mail.db.
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { folderFiles } from '../../../bag/bag-files.js';
import type { ListedBag } from '../../../bag/bag-listing.js';
import { archiveSource, mayHaveAuditLog } from '../../archive/archive-folder.js';
import { UNKNOWN_HASH, type ExpectedBag } from '../../archive/expected-bags.js';
import { LostBags } from '../../archive/lost-bags.js';
import { listSetAside } from '../../archive/set-aside.js';
import { addPublicKeys } from '../../archive/signing-keys.js';
import { repeatEntriesOfLostBags } from '../../gate/repeat-entries.js';
import type { Actor } from '../../store/audit-entries.js';
import { isEmptiedOrRemoved } from '../../store/bag-ledger.js';
import type { BagPlaces } from '../../store/bag-places.js';
import { SETTING_FACTS } from '../../store/facts.js';
import type { Store } from '../../store/store.js';
import { Chain } from '../verify/chain.js';
import { isTrustedKey, keysForOthers, readTrustedKeys, type TrustedKeys } from '../verify/trusted-keys.js';
import type { Findings } from '../verify/verification.js';
import { rebuildLatestArrival, recountAgesInOlderBags } from './arrival-times.js';
import { BranchMerge } from './branch-merge.js';
import { splitBranches, type BranchBag, type Branches, type FoundBag } from './branches.js';
import { carryOverBags, carryOverMessages } from './carry-over.js';
import { LogRebuilder } from './log-rebuilder.js';
import type { OldStore } from './old-store.js';
import { reinsertBag, type ReinsertedBag } from './reinsert-bag.js';

export interface RebuilderOptions {
  folder: string;
  places: BagPlaces;
  /** These are the files with the keys to trust. */
  publicKeys: readonly string[];
  /** If this is true and `publicKeys` is empty, any key is trusted, and not only the folder's own. */
  trustsAnyKey?: boolean;
  /** The names of the bags that the bucket is known to have. If it is empty, the old mail.db says which those are. */
  inBucket: ReadonlySet<string>;
  /** The bags that the operator is giving up, whose absence is therefore no problem. */
  lost?: readonly string[] | undefined;
  actor: Actor;
  now: number;
}

export interface RebuilderResult {
  bags: number;
  /** This is the number of messages that only the old mail.db had. */
  carriedOver: number;
  /** The paths of the side bags, which are to leave the chain's folders. */
  sideBags: string[];
  /** The bags that could not be read, and that the folder must go on expecting. */
  needed: ExpectedBag[];
}

export class Rebuilder {
  readonly #trusted: TrustedKeys;
  /** The keys that have signed a bag of the chain, in PEM. */
  readonly #signers = new Set<string>();

  constructor(
    private readonly store: Store,
    private readonly oldStore: OldStore,
    private readonly findings: Findings,
    private readonly options: RebuilderOptions,
  ) {
    const trusted = readTrustedKeys(options.folder, options.publicKeys);
    this.#trusted = options.trustsAnyKey ? keysForOthers(trusted) : trusted;
  }

  async run(): Promise<RebuilderResult> {
    const { store, oldStore, findings, options } = this;

    // Decide which bags are the chain, and which belong to other branches.
    const branches = await this.#chooseChain();
    await oldStore.compareWith(branches);
    const merge = new BranchMerge(store, branches, findings);
    await merge.readExpiryNotices();

    // Bring the mail back from every source.
    const chain = await this.#reinsertChain(branches.main, merge.expiredElsewhere);
    await merge.takeMail(oldStore.merged);
    this.#carryOverSettings();
    const carriedOver = await this.#carryOverContents(chain);

    // The log comes after the mail, as it removes and changes mail from any source.
    const log = new LogRebuilder(store, oldStore, findings, options);
    await log.replayChainLog(chain);
    recountAgesInOlderBags(store, chain);
    const neededByBranches = await log.replayOtherLogs(chain, merge);
    await log.carryOutRemovals();
    repeatEntriesOfLostBags(store, options.now);
    this.#warnOfRenamedHolds();
    const neededByOldStore = this.#unmergedBagsOfOldStore();

    // Work out the state of the new folder.
    rebuildLatestArrival(store, oldStore, chain);
    this.#settleBagStates(chain);
    if (store.isJournal()) store.audit.append(options.actor, { action: 'rebuild' }, options.now);
    this.#settleRole();
    this.#rememberSigners();

    return {
      bags: chain.length,
      carriedOver,
      sideBags: branches.side.filter(({ isSetAside }) => !isSetAside).map(({ path }) => path),
      needed: [...neededByBranches, ...neededByOldStore, ...this.#unopenedBags(branches.main)],
    };
  }

  async #chooseChain(): Promise<Branches> {
    const { oldStore } = this;
    const { inBucket } = this.options;
    return splitBranches(await this.#findBags(), {
      trusted: this.#trusted,
      isInBucket: (bag) =>
        inBucket.size > 0 ? inBucket.has(basename(bag.path)) : Boolean(oldStore.recordOf(bag)?.copy),
      isOfPrimary: (bag) => oldStore.wasPrimary && oldStore.recordOf(bag) !== undefined,
      merged: oldStore.merged,
    });
  }

  /** Returns every bag under `archive/`, also those that were set aside, in the order of their numbers. */
  async #findBags(): Promise<FoundBag[]> {
    const { folder, places } = this.options;
    const archive = join(folder, 'archive');
    const listed = await archiveSource(places).list();
    const inPlace = listed.map((bag) => ({ ...bag, files: places.own(bag.path), isSetAside: false }));
    const setAside = listSetAside(archive).map((bag) => ({
      ...bag,
      files: folderFiles(join(archive, bag.path)),
      isSetAside: true,
    }));
    return [...inPlace, ...setAside].sort((a, b) => a.sequence - b.sequence);
  }

  /** Checks the bags of the chain as `verify` does, and puts each one and its mail into the new mail.db. */
  async #reinsertChain(
    bags: readonly ListedBag[],
    expiredElsewhere: ReadonlySet<number>,
  ): Promise<ReinsertedBag[]> {
    const { store, oldStore, findings } = this;
    const listed = bags.map(({ path, sequence }) => ({ path, sequence }));
    const chain = new Chain({
      source: { ...archiveSource(this.options.places), list: () => Promise.resolve(listed) },
      ledger: oldStore.ledger(),
      trusted: this.#trusted,
      findings,
      signers: this.#signers,
      lost: this.#lostBags(),
      expiredElsewhere,
    });
    const reinserted: ReinsertedBag[] = [];
    for await (const link of chain.links()) {
      const { bag, ...checks } = link;
      const reinsert = (): Promise<void> => reinsertBag(store, link, oldStore, findings);
      const isReinserted = await findings.check(
        'CHANGED',
        link.path,
        reinsert,
        'not all of it could be read in: ',
      );
      const isWhole = isReinserted && link.isWhole;
      // A bag is listed even if its mail is not back, as its log may place holds.
      reinserted.push({ ...checks, isWhole, latestArrival: bag.info.latestArrival });
      if (!isWhole && bag.info.count > 0 && !oldStore.knowsAllOf(link.sequence))
        store.bags.markPartial(link.sequence);
    }
    return reinserted;
  }

  /** Returns the bags that were given up earlier, together with those that are being given up with this rebuild. */
  #lostBags(): LostBags {
    const earlier = this.oldStore.ask((old) => old.excused.lost()) ?? [];
    const added = (this.options.lost ?? []).map((name) => ({ name, leavesGap: true }));
    return new LostBags([...earlier, ...added]);
  }

  #carryOverSettings(): void {
    const { store, oldStore } = this;
    for (const name of SETTING_FACTS)
      store.setFact(name, oldStore.ask((old) => old.fact(name)) ?? store.fact(name));
    store.setFact('createdAt', store.fact('createdAt') ?? String(this.options.now));
  }

  /**
   * Takes the bag records, forward queue, mailboxes and mail that only the old mail.db has. Returns how many
   * messages it added.
   */
  async #carryOverContents(chain: readonly ReinsertedBag[]): Promise<number> {
    const { store, oldStore, findings } = this;
    if (!oldStore.store) return 0;
    const side = new Set(oldStore.sideBags.keys());
    oldStore.ask((old) => carryOverBags(old, store, side, this.options.places.remote()?.node));
    oldStore.ask((old) => old.forwardQueue.copyTo(store.forwardQueue));
    const mailboxes = oldStore.ask((old) => old.messages.createdMailboxes()) ?? [];
    for (const name of mailboxes) store.messages.makeMailbox(name);
    const whole = new Set(chain.filter(({ isWhole }) => isWhole).map(({ sequence }) => sequence));
    return carryOverMessages(oldStore.store, store, { whole, side }, findings);
  }

  /**
   * Returns the side bags in which the old mail.db had mail and that were not merged, as when they have left
   * the disk.
   */
  #unmergedBagsOfOldStore(): ExpectedBag[] {
    const merged = new Set(this.store.excused.merged().map(({ sha256 }) => sha256));
    return [...this.oldStore.sideBags.values()]
      .filter((bag) => bag.count > 0 && !isEmptiedOrRemoved(bag) && !merged.has(bag.tagManifestSha256))
      .map((bag) => ({ name: basename(bag.path), sha256: bag.tagManifestSha256, mayPlaceHolds: false }));
  }

  #settleBagStates(chain: readonly ReinsertedBag[]): void {
    const { bags } = this.store;
    for (const { path, sequence, isWhole, isExpired } of chain) {
      if (!isWhole) {
        // A bag that is not whole may hold mail that is not back, and so is never taken for empty.
        bags.setState(sequence, 'sealed');
      } else if (isExpired) {
        const hasRemains = existsSync(join(this.options.folder, 'archive', path, 'data'));
        bags.setState(sequence, hasRemains ? 'emptied' : 'removed');
      }
    }
  }

  /** Makes the rebuilt folder a standby, unless it was the primary of a catch-all without holds. */
  #settleRole(): void {
    const { store, oldStore } = this;
    // The primary of a catch-all has known every hold, so if there is none, it has nothing to prove.
    const isPlainCatchAll = !store.isJournal() && !store.holds.hasAny() && !oldStore.hasMissedHolds;
    const staysPrimary = isPlainCatchAll && oldStore.wasPrimary;
    if (!staysPrimary) store.role.demote('rebuilt');
  }

  /** Adds the trusted keys that have signed the chain to the folder's own public keys. */
  #rememberSigners(): void {
    const signers = [...this.#signers].filter((key) => isTrustedKey(this.#trusted, key));
    if (signers.length > 0) addPublicKeys(this.options.folder, signers);
  }

  /** Which of two holds gets a name depends on the bags that are there, and lifting the wrong one would cost mail. */
  #warnOfRenamedHolds(): void {
    for (const { name, placedAs, query } of this.store.holds.renamed())
      this.findings.warn(`Two holds were named "${placedAs}", so the one on ${query} is named "${name}".`);
  }

  /**
   * Returns the bags of the chain that could not even be opened, and of which there is no record. They stay expected,
   * so that moving one away does not make its holds forgotten.
   */
  #unopenedBags(bags: readonly BranchBag[]): ExpectedBag[] {
    const { store, options } = this;
    return bags
      .filter(({ sequence, sha256 }) => sha256 === undefined && !store.bags.get(sequence))
      .map(({ path }) => ({
        name: basename(path),
        sha256: UNKNOWN_HASH,
        mayPlaceHolds: mayHaveAuditLog(join(options.folder, 'archive', path)),
      }));
  }
}
