// The half of a sync that reads other nodes' bags. It runs a `Follower` for each node, and remembers from one run to
// the next which nodes have a bad bag.
import { listNodesInBucket } from '../../bag/bag-listing.js';
import { appointmentAfter, isDue, type Appointment } from '../../base/schedule.js';
import type { Prefix } from '../archive/prefix-owner.js';
import type { DataFolder } from '../data-folder.js';
import { keysForOthers, readTrustedKeys, type TrustedKeys } from '../proof/verify/trusted-keys.js';
import type { Findings } from '../proof/verify/verification.js';
import { freeSpace } from '../roll/free-space.js';
import { checkAndRememberPrefix } from './claim.js';
import { Follower, clearIncoming, cursorFactOf, emptyFollowCounts, type FollowCounts } from './follower.js';

/** The pause before a bad bag is looked at again doubles each time, as looking may mean downloading it again. */
const FIRST_RECHECK_PAUSE_MS = 5000;
const LONGEST_RECHECK_PAUSE_MS = 3_600_000;

/** A node with a bad or cold bag. Until the recheck is due, its follower is kept, which reads only newer bags. */
interface TroubledNode {
  follower: Follower;
  pauseMs: number;
  recheck: Appointment;
}

/** What the steps of one run share. */
interface Round {
  trusted: TrustedKeys;
  counts: FollowCounts;
  findings: Findings;
}

/** @internal */
export class Following {
  readonly #troubled = new Map<string, TroubledNode>();

  constructor(
    private readonly folder: DataFolder,
    private readonly ownPrefix: Prefix,
  ) {}

  async run(findings: Findings): Promise<FollowCounts> {
    const { store, config, now } = this.folder;
    await this.#rememberBucket();
    const trusted = keysForOthers(readTrustedKeys(store.folder, config.archive.publicKeys));
    const counts = emptyFollowCounts();
    const round = { trusted, counts, findings };

    const present = await listNodesInBucket(this.ownPrefix.bucket);
    await this.#followNodes(present, round);
    const heirs = this.#vanishedNodes(present).flatMap((node) => this.#handOverToHeirs(node));
    await this.#followNodes(heirs, round);
    // A vanished node that still has bags here is followed too, so that those bags are reported as missing.
    await this.#followNodes(this.#vanishedNodes(present), round);

    await clearIncoming(this.folder);
    if (counts.removedMessages > 0) await freeSpace(this.folder);
    store.setFact('followedAt', new Date(now()).toISOString());
    return counts;
  }

  /** Has the folder remember this bucket, as the mail that is read in is later read from the remembered one. */
  async #rememberBucket(): Promise<void> {
    const { store } = this.folder;
    if (store.places.remote()?.bucket !== this.ownPrefix.bucket)
      await checkAndRememberPrefix(store, this.ownPrefix);
  }

  /** Returns the nodes of which mail.db has bags, and that are not among those in the bucket. */
  #vanishedNodes(present: readonly string[]): string[] {
    const followed = this.folder.store.foreign.nodes().map(({ node }) => node);
    return followed.filter((node) => !present.includes(node));
  }

  async #followNodes(nodes: readonly string[], round: Round): Promise<void> {
    for (const node of nodes) if (node !== this.ownPrefix.node) await this.#followNode(node, round);
  }

  async #followNode(node: string, { trusted, counts, findings }: Round): Promise<void> {
    const { now } = this.folder;
    const trouble = this.#troubled.get(node);
    const isPausing = trouble !== undefined && !isDue(trouble.recheck, now());
    const follower = isPausing
      ? trouble.follower
      : new Follower(this.folder, { ...this.ownPrefix, node }, trusted);
    await follower.run(counts);
    if (!follower.hasLeftAnyOut()) {
      this.#troubled.delete(node);
    } else if (!isPausing) {
      const pauseMs = trouble
        ? Math.min(trouble.pauseMs * 2, LONGEST_RECHECK_PAUSE_MS)
        : FIRST_RECHECK_PAUSE_MS;
      this.#troubled.set(node, { follower, pauseMs, recheck: appointmentAfter(pauseMs, now()) });
    }
    findings.include(follower.findings);
  }

  /**
   * Gives a vanished node's bags to its heirs, the nodes that have the same bags, as after a renaming. Returns the
   * heirs. Their logs are to be read again from the start, as they may remove or change the mail that they inherit.
   */
  #handOverToHeirs(node: string): string[] {
    const { store } = this.folder;
    return store.commit(() => {
      const heirs = store.foreign.handOver(node);
      for (const heir of heirs) {
        store.setFact(cursorFactOf(heir), undefined);
        this.#troubled.delete(heir);
      }
      return heirs;
    });
  }
}
