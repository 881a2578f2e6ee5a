// Takes the side bags of a forked chain into a rebuild. Their mail comes back as unrolled mail, with its ids and
// times, and their audit entries as unsealed ones. The next roll then puts both into the one chain.
import { basename, dirname } from 'node:path';
import { isPayload, type BagFiles } from '../../../bag/bag-files.js';
import { BagReader } from '../../../bag/bag-reader.js';
import { inBatches } from '../../../base/batches.js';
import { isCold } from '../../../base/errors.js';
import { UNKNOWN_HASH, type ExpectedBag } from '../../archive/expected-bags.js';
import { LostBags } from '../../archive/lost-bags.js';
import { setAsideFiles } from '../../archive/set-aside.js';
import type { Actor } from '../../store/audit-entries.js';
import { BagPlaces } from '../../store/bag-places.js';
import { HOLD_ACTIONS, HoldHistory } from '../../store/hold-history.js';
import type { Store } from '../../store/store.js';
import { messagesIn } from '../bag-messages.js';
import { entriesOf } from '../verify/bag-entries.js';
import { Findings } from '../verify/verification.js';
import type { BranchLog } from './branch-log.js';
import { isAmong, type BranchBag, type Branches } from './branches.js';

/** A branch is the side bags from a fork to one tip, in order. */
type Branch = [BranchBag, ...BranchBag[]];

export class BranchMerge {
  /** These are the numbers of the bags from before a fork whose expiry only another branch tells of. */
  readonly expiredElsewhere = new Set<number>();
  readonly #expiredSideBags = new Set<BranchBag>();
  /** What was wrong with each side bag. It is reported only if the bag has not been merged before. */
  readonly #faults = new Map<BranchBag, Findings>();
  readonly #branches: Branch[];

  constructor(
    private readonly store: Store,
    bags: Branches,
    private readonly findings: Findings,
  ) {
    this.#branches = branchesOf(bags.side);
    for (const bag of bags.side) this.#faults.set(bag, new Findings());
  }

  /** Notes which bags have expired according to the trusted side bags. Call it before the chain is read. */
  async readExpiryNotices(): Promise<void> {
    for (const branch of this.#branches) {
      const forkedAt = branch[0].sequence;
      for (const bag of branch.filter(({ isTrusted }) => isTrusted)) {
        for await (const entry of entriesOf(bag)) {
          if (entry.action !== 'expire-bag') continue;
          const expired = branch.find(({ sequence }) => sequence === entry.bag);
          if (expired) this.#expiredSideBags.add(expired);
          else if (entry.bag < forkedAt) this.expiredElsewhere.add(entry.bag);
        }
      }
    }
  }

  /** Reinserts the mail of the side bags. It passes over the bags with these hashes, whose mail the old mail.db has. */
  async takeMail(mergedBefore: ReadonlySet<string>): Promise<void> {
    // The new mail.db is built in a folder inside the data folder.
    const places = new BagPlaces(dirname(this.store.folder));
    try {
      for (const [bag, faults] of this.#faults) {
        if (isAmong(mergedBefore, bag.sha256)) continue;
        const files = bag.isSetAside ? setAsideFiles(places, bag.path) : bag.files;
        const take = (): Promise<void> => this.#takeMailOf(bag, files, faults);
        await faults.check('CHANGED', bag.path, take, 'not all of it could be read in: ');
      }
    } finally {
      places.close();
    }
  }

  /**
   * Takes in the audit logs and the holds of the side bags. Call it once the chain's own log has been replayed.
   * Returns the bags that are still needed: those that could not be read in whole, and those that a branch goes on
   * from and that are not here.
   */
  async takeLogs(
    log: BranchLog,
    expiredInChain: ReadonlySet<number>,
    actor: Actor,
    now: number,
  ): Promise<ExpectedBag[]> {
    const { store, findings } = this;
    const lost = new LostBags(store.excused.lost());
    const merged = new Set(store.excused.merged().map(({ sha256 }) => sha256));
    const isGivenUp = (bag: BranchBag): boolean => lost.has(bag.path) && !bag.isTrusted;
    const needsMerging = (bag: BranchBag): boolean => !isAmong(merged, bag.sha256) && !isGivenUp(bag);
    const branches = this.#branches.filter((branch) => branch.some(needsMerging));
    for (const branch of branches) await this.#takeLogOf(branch, log, expiredInChain, now);

    const needed = branches
      .map(([first]) => this.#missingParentOf(first, merged))
      .filter((parent) => parent !== undefined);
    for (const [bag, faults] of this.#faults) {
      if (!needsMerging(bag)) continue;
      addTagFileFault(bag, faults);
      findings.include(faults);
      if (faults.problemCount > 0 || bag.sha256 === undefined) {
        needed.push(asExpectedBag(bag));
      } else {
        store.audit.append(actor, { action: 'merge-bag', name: basename(bag.path), sha256: bag.sha256 }, now);
        merged.add(bag.sha256);
      }
    }
    return needed;
  }

  async #takeLogOf(
    branch: Branch,
    log: BranchLog,
    expiredInChain: ReadonlySet<number>,
    now: number,
  ): Promise<void> {
    const [first] = branch;
    const forkedAt = first.sequence;
    const hasExpired = (sequence: number): boolean => sequence < forkedAt && expiredInChain.has(sequence);
    const history = first.isTrusted ? this.#holdsBefore(forkedAt) : new HoldHistory();
    for (const bag of branch) {
      // A log that fails its checks may place holds, but may not lift them or remove mail.
      for await (const entry of entriesOf(bag))
        if (bag.isTrusted || entry.action !== 'lift') history.follow(entry);
      if (bag.isTrusted) await log.adopt(entriesOf(bag), hasExpired);
    }
    log.keepHolds(history.inForce(), forkedAt, now);
  }

  async #takeMailOf(side: BranchBag, source: BagFiles, faults: Findings): Promise<void> {
    const { store } = this;
    const bag = await BagReader.open(source);
    if (side.isTrusted && bag.info.journal) store.setFact('journal', 'yes');
    const files = await source.list();
    const hasPayload = [...files.keys()].some(isPayload);
    const hasExpired = !hasPayload && this.#expiredSideBags.has(side);
    if (bag.info.count === 0 || hasExpired) return;
    const messages = messagesIn(bag, {
      onBrokenLine: (number) =>
        faults.add('CHANGED', side.path, `line ${number} of its index cannot be read`),
      onMissingBytes: (id) =>
        faults.add('MISSING', side.path, `none of its formats has the bytes of message ${id}`),
    });
    for await (const batch of inBatches(messages, ({ line }) => line.size)) {
      const wanted = batch.filter(({ line }) => !store.get(line.id));
      for (const message of wanted) {
        try {
          message.raw ??= await bag.readMessage(message.line);
        } catch (error) {
          // All of a bag's messages are in one mbox, so none of the others could be read either.
          if (isCold(error)) throw error;
          faults.addError('CHANGED', side.path, error);
        }
      }
      store.commit(() => {
        for (const { line, raw } of wanted) if (raw) store.reinsert(line, raw);
      });
    }
    // The files are checked as well, as a damaged index may have lost whole lines.
    for (const name of bag.payloadNames) await bag.verifyFile(`data/${name}`);
  }

  /** Returns the holds as they stood in the chain before the bag with this number. */
  #holdsBefore(sequence: number): HoldHistory {
    const history = new HoldHistory();
    for (const entry of this.store.audit.withAction(HOLD_ACTIONS))
      if (entry.sealedIn !== null && entry.sealedIn < sequence) history.follow(entry);
    return history;
  }

  /** Returns the bag that this one goes on from, if that is neither in the chain nor merged. */
  #missingParentOf(
    { sequence, previous, isTrusted }: BranchBag,
    merged: ReadonlySet<string>,
  ): ExpectedBag | undefined {
    if (!isTrusted || previous === undefined || merged.has(previous)) return undefined;
    if (this.store.bags.get(sequence - 1)?.tagManifestSha256 === previous) return undefined;
    return { name: String(sequence - 1), sha256: previous, mayPlaceHolds: true };
  }
}

/** Adds a problem if the bag's tag files are damaged, or are signed with an unknown key. */
function addTagFileFault({ path, isIntact, isTrusted }: BranchBag, faults: Findings): void {
  if (!isIntact)
    faults.add('CHANGED', path, 'its tag files are damaged, so only its holds and mail were taken');
  else if (!isTrusted)
    faults.add(
      'SIGNATURE',
      path,
      'its key is unknown; if it is one of ours, name it with --archive-public-keys',
    );
}

function asExpectedBag({ path, sha256, isIntact, isTrusted }: BranchBag): ExpectedBag {
  const believedHash = isIntact ? sha256 : undefined;
  return { name: basename(path), sha256: believedHash ?? UNKNOWN_HASH, mayPlaceHolds: !isTrusted };
}

/** Returns one branch for each tip, which is a side bag that is damaged or that no other goes on from. */
function branchesOf(side: readonly BranchBag[]): Branch[] {
  const byHash = new Map<string, BranchBag>();
  for (const bag of side) if (bag.sha256) byHash.set(bag.sha256, bag);
  const parentOf = (bag: BranchBag): BranchBag | undefined => {
    const parent = bag.previous === undefined ? undefined : byHash.get(bag.previous);
    return parent && parent.sequence < bag.sequence ? parent : undefined;
  };
  const parentHashes = new Set(side.map((bag) => parentOf(bag)?.sha256));
  const tips = side.filter(({ sha256, isIntact }) => !isIntact || !parentHashes.has(sha256));
  return tips.map((tip) => {
    const branch: Branch = [tip];
    for (let bag = parentOf(tip); bag; bag = parentOf(bag)) branch.unshift(bag);
    return branch;
  });
}
