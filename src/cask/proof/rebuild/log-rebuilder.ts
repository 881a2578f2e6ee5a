// Makes the audit log of a rebuilt mail.db from those of the chain, the old mail.db and the other branches, and
// decides which of the removals in them are carried out.
import { BagReader } from '../../../bag/bag-reader.js';
import { formatCount } from '../../../base/units.js';
import type { ExpectedBag } from '../../archive/expected-bags.js';
import type { Actor } from '../../store/audit-entries.js';
import type { BagPlaces } from '../../store/bag-places.js';
import { HoldHistory } from '../../store/hold-history.js';
import type { Store } from '../../store/store.js';
import { entriesOf } from '../verify/bag-entries.js';
import type { Findings } from '../verify/verification.js';
import { BranchLog } from './branch-log.js';
import type { BranchMerge } from './branch-merge.js';
import { LogReplay, type LoggedRemoval } from './log-replay.js';
import type { OldStore } from './old-store.js';
import type { ReinsertedBag } from './reinsert-bag.js';

/** Its methods are to be called once each, in the order in which they stand here. */
export class LogRebuilder {
  readonly #replay: LogReplay;
  readonly #branchLog: BranchLog;

  constructor(
    private readonly store: Store,
    private readonly oldStore: OldStore,
    private readonly findings: Findings,
    private readonly options: { places: BagPlaces; actor: Actor; now: number },
  ) {
    this.#replay = new LogReplay(store);
    this.#branchLog = new BranchLog(store, this.#replay, findings);
  }

  /**
   * Replays the logs of the chain in order. For a bag that is missing or not trusted, the old mail.db's copy
   * stands in.
   */
  async replayChainLog(chain: readonly ReinsertedBag[]): Promise<void> {
    const { oldStore, findings } = this;
    const inOldStore = new Set(oldStore.bagsWithAuditLog());
    const byNumber = new Map(chain.map((bag) => [bag.sequence, bag]));
    const numbers = [...new Set([...byNumber.keys(), ...inOldStore])].sort((a, b) => a - b);
    for (const sequence of numbers) {
      const bag = byNumber.get(sequence);
      if (!bag?.isTrusted && inOldStore.has(sequence))
        await this.#replay.adopt(oldStore.auditLines(sequence), sequence);
      else if (bag)
        await findings.check(
          'CHANGED',
          bag.path,
          () => this.#replayLogOf(bag),
          'its audit log cannot be read: ',
        );
    }
  }

  /**
   * Takes in the entries that only the old mail.db has, and then the side bags' logs. Returns the bags that are
   * still needed.
   */
  async replayOtherLogs(chain: readonly ReinsertedBag[], merge: BranchMerge): Promise<ExpectedBag[]> {
    const { oldStore } = this;
    const { actor, now } = this.options;
    const expired = new Set(chain.filter(({ isExpired }) => isExpired).map(({ sequence }) => sequence));
    const [forkedAt] = oldStore.sideBags.keys();
    if (forkedAt !== undefined) await this.#adoptForkedOldLog(forkedAt, expired);
    else if (oldStore.hasMissedHolds) await this.#adoptOutdatedOldLog();
    else await this.#replay.adopt(oldStore.auditLines(null), null);
    return merge.takeLogs(this.#branchLog, expired, actor, now);
  }

  /** Carries out the removals of all the logs, except those of held mail and those made without knowing of a hold. */
  async carryOutRemovals(): Promise<void> {
    const { actor, now } = this.options;
    const isDoubtful = ({ entryId, sealedIn }: LoggedRemoval): boolean =>
      this.#branchLog.wasUnawareOfHold(sealedIn) || this.oldStore.wasUnawareOfHold(entryId);
    const undone = await this.#replay.carryOutRemovals(isDoubtful, actor, now);
    if (undone > 0)
      this.findings.warn(
        `${formatCount(undone, 'message')} had been removed without knowledge of a hold, and came back.`,
      );
  }

  async #replayLogOf({ path, sequence, isTrusted }: ReinsertedBag): Promise<void> {
    const files = this.options.places.own(path);
    if (isTrusted) {
      const bag = await BagReader.open(files);
      await this.#replay.adopt(bag.auditLines(), sequence);
      return;
    }
    // From a log that fails its checks only the holds are taken, so that no mail is lost on doubtful evidence.
    for await (const entry of entriesOf({ files })) {
      this.findings.warn(`Of the audit log in ${path}, only holds were taken.`);
      if (entry.action === 'hold' || entry.action === 'pin')
        await this.#replay.adopt([JSON.stringify(entry)], sequence);
    }
  }

  /** Takes in the log of an old mail.db that was on another branch, and keeps all of its holds. */
  async #adoptForkedOldLog(forkedAt: number, expired: ReadonlySet<number>): Promise<void> {
    const hasExpired = (sequence: number): boolean => sequence < forkedAt && expired.has(sequence);
    await this.#branchLog.adopt(this.oldStore.entriesOutsideChain(), hasExpired);
    this.#branchLog.keepHolds(this.oldStore.holds(), forkedAt, this.options.now);
  }

  /**
   * Takes in the log of an old mail.db that is behind the chain. Only the holds that the chain never heard of are
   * placed again, so a hold that the chain has lifted since stays lifted.
   */
  async #adoptOutdatedOldLog(): Promise<void> {
    const { store, oldStore } = this;
    const newEntries = [...oldStore.entriesOutsideChain()].filter(({ id }) => !store.audit.find(id));
    const history = new HoldHistory();
    // The old mail.db may have repeated a hold that the chain has lifted.
    for (const lift of store.audit.withAction(['lift'])) history.follow(lift);
    for (const entry of newEntries) history.follow(entry);
    await this.#branchLog.adopt(newEntries, () => false);
    const firstUnknownBag = (oldStore.ledger()?.last()?.sequence ?? 0) + 1;
    this.#branchLog.keepHolds(history.inForce(), firstUnknownBag, this.options.now);
  }
}
