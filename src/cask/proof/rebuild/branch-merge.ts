// Takes the side bags of a forked chain into a rebuild. Their mail comes back as unrolled mail, with its ids and
// times, and their audit entries as unsealed ones. The next roll then puts both into the one chain.
import { basename } from 'node:path';
import { BagReader } from '../../../bag/bag-reader.js';
import type { ExpectedBag } from '../../archive/expected-bags.js';
import { LostBags } from '../../archive/lost-bags.js';
import { inBatches } from '../../../base/batches.js';
import type { Actor } from '../../store/audit-entries.js';
import { isPayload } from '../../../bag/bag-files.js';
import { HOLD_ACTIONS, HoldHistory } from '../../store/hold-history.js';
import type { Store } from '../../store/store.js';
import { entriesOf } from '../verify/bag-entries.js';
import { messagesIn } from '../bag-messages.js';
import type { BranchLog } from './branch-log.js';
import type { BranchBag, Branches } from './branches.js';
import { Findings } from '../verify/verification.js';

/** The side bags from a fork to one tip, in order. */
type Branch = [BranchBag, ...BranchBag[]];

export class BranchMerge {
  /** The numbers of the bags from before a fork whose expiry only another branch tells of. */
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

  /** Call it before the chain is read. */
  async readExpiryNotices(): Promise<void> {
    for (const branch of this.#branches) {
      for (const bag of branch.filter(({ isTrusted }) => isTrusted)) {
        for await (const entry of entriesOf(bag)) {
          if (entry.action !== 'expire-bag') continue;
          const expired = branch.find(({ sequence }) => sequence === entry.bag);
          if (expired) this.#expiredSideBags.add(expired);
          else if (entry.bag < branch[0].sequence) this.expiredElsewhere.add(entry.bag);
        }
      }
    }
  }

  /** Passes over the bags with these hashes, whose mail the old mail.db has. */
  async takeMail(mergedBefore: ReadonlySet<string>): Promise<void> {
    for (const [bag, faults] of this.#faults) {
      if (mergedBefore.has(bag.sha256 ?? '')) continue;
      await faults.check(
        'CHANGED',
        bag.path,
        () => this.#takeMailOf(bag, faults),
        'not all of it could be read in: ',
      );
    }
  }

  /**
   * Call it once the chain's own log has been replayed. Returns the bags that are still needed: those that could not be
   * read in whole, and those that a branch goes on from and that are not here.
   */
  async takeLogs(
    log: BranchLog,
    hasExpired: (bag: number) => boolean,
    actor: Actor,
    now: number,
  ): Promise<ExpectedBag[]> {
    const { store, findings } = this;
    const lost = new LostBags(store.excused.lost());
    const merged = new Set(store.excused.merged().map(({ sha256 }) => sha256));
    const isNew = (bag: BranchBag): boolean =>
      !merged.has(bag.sha256 ?? '') && !(lost.has(bag.path) && !bag.isTrusted);
    const branches = this.#branches.filter((branch) => branch.some(isNew));
    for (const branch of branches) {
      const forkedAt = branch[0].sequence;
      const history = branch[0].isTrusted ? this.#holdsBefore(forkedAt) : new HoldHistory();
      for (const bag of branch) {
        // A log that fails its checks may keep mail, and never give any up.
        for await (const entry of entriesOf(bag))
          if (bag.isTrusted || entry.action !== 'lift') history.follow(entry);
        if (bag.isTrusted)
          await log.adopt(entriesOf(bag), (number) => number < forkedAt && hasExpired(number));
      }
      log.keepHolds(history.inForce(), forkedAt, now);
    }

    const needed = branches.flatMap(([first]) => this.#missingParentOf(first, merged));
    for (const [bag, faults] of this.#faults) {
      if (!isNew(bag)) continue;
      const name = basename(bag.path);
      if (!bag.isIntact)
        faults.add('CHANGED', bag.path, 'its tag files are damaged, so only its holds and mail were taken');
      else if (!bag.isTrusted)
        faults.add(
          'SIGNATURE',
          bag.path,
          'its key is unknown; if it is one of ours, name it with --archive-public-keys',
        );
      findings.include(faults);
      if (faults.problemCount > 0 || bag.sha256 === undefined) {
        needed.push({ name, sha256: bag.isIntact ? (bag.sha256 ?? '') : '', mayPlaceHolds: !bag.isTrusted });
      } else {
        store.audit.append(actor, { action: 'merge-bag', name, sha256: bag.sha256 }, now);
        merged.add(bag.sha256);
      }
    }
    return needed;
  }

  async #takeMailOf(side: BranchBag, faults: Findings): Promise<void> {
    const { store } = this;
    const bag = await BagReader.open(side.files);
    if (side.isTrusted && bag.info.journal) store.setFact('journal', 'yes');
    const hasPayload = [...(await side.files.list()).keys()].some(isPayload);
    if (bag.info.count === 0 || (!hasPayload && this.#expiredSideBags.has(side))) return;
    const lines = messagesIn(bag, {
      brokenLine: (number) => faults.add('CHANGED', side.path, `line ${number} of its index cannot be read`),
      noBytes: (id) => faults.add('MISSING', side.path, `none of its formats has the bytes of message ${id}`),
    });
    for await (const batch of inBatches(lines, ({ line }) => line.size)) {
      const wanted = batch.filter(({ line }) => !store.get(line.id));
      for (const message of wanted) {
        const read = async (): Promise<unknown> => (message.raw ??= await bag.message(message.line));
        await faults.check('CHANGED', side.path, read);
      }
      store.commit(() => {
        for (const { line, raw } of wanted) if (raw) store.reinsert(line, raw);
      });
    }
    // A damaged index may have lost whole lines.
    for (const name of bag.files) await bag.verifyFile(`data/${name}`);
  }

  #holdsBefore(sequence: number): HoldHistory {
    const history = new HoldHistory();
    for (const entry of this.store.audit.withAction(HOLD_ACTIONS))
      if (entry.sealedIn !== null && entry.sealedIn < sequence) history.follow(entry);
    return history;
  }

  #missingParentOf({ sequence, previous, isTrusted }: BranchBag, merged: ReadonlySet<string>): ExpectedBag[] {
    if (!isTrusted || previous === undefined || merged.has(previous)) return [];
    if (this.store.bags.get(sequence - 1)?.tagManifestSha256 === previous) return [];
    return [{ name: String(sequence - 1), sha256: previous, mayPlaceHolds: true }];
  }
}

function branchesOf(side: readonly BranchBag[]): Branch[] {
  const byHash = new Map(side.flatMap((bag) => (bag.sha256 ? [[bag.sha256, bag] as const] : [])));
  const parentOf = (bag: BranchBag): BranchBag | undefined => {
    const parent = byHash.get(bag.previous ?? '');
    return parent && parent.sequence < bag.sequence ? parent : undefined;
  };
  const parents = new Set(side.map((bag) => parentOf(bag)?.sha256));
  return side
    .filter(({ sha256, isIntact }) => !isIntact || !parents.has(sha256))
    .map((tip) => {
      const branch: Branch = [tip];
      for (let bag = parentOf(tip); bag; bag = parentOf(bag)) branch.unshift(bag);
      return branch;
    });
}
