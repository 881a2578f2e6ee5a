// All that destroys mail or weakens its protection goes through this gate. The acts themselves are in `open-gate.ts`,
// and only `Gate.open` and `Gate.tryOpen` lead to them.
//
// The gate is shut until there is evidence that this folder knows every hold:
//
//   1. It is the primary (`store/role.ts`).
//   2. mail.db has read every bag on the disk, and the chain lacks none (`bag-evidence.ts`).
//   3. Every audit log is whole (`log-evidence.ts`).
//   4. Every pin in the log is with a hold, or was ended by a lift (`stray-pins.ts`).
//   5. The bucket answers, and no other folder has carried the chain further there (`bucket-evidence.ts`).
//
// A catch-all needs no evidence if it has no hold, no stray pin, and no unread bag that might place a hold. An error
// while gathering evidence reaches the caller, so it keeps the gate shut too.
import { bucketAddressOf } from '../../base/s3/client.js';
import type { Config } from '../../config/schema.js';
import { isRememberedPrefix, type Prefix } from '../archive/prefix-owner.js';
import type { Store } from '../store/store.js';
import { surveyBags } from './bag-evidence.js';
import { checkBucket } from './bucket-evidence.js';
import type { HoldCover } from './hold-cover.js';
import { checkLogs } from './log-evidence.js';
import { refusalToRemove, standbyObstacle, type Evidence, type Obstacle } from './obstacles.js';
import { OpenGate } from './open-gate.js';
import { findStrayPins, findUnplacedPins, toObstacles, type Pin } from './stray-pins.js';

const SOURCES = ['bags', 'logs', 'pins', 'bucket'] as const;
type Source = (typeof SOURCES)[number];

/** At most this many obstacles from each source are saved for `status`. */
const MAX_SAVED_OBSTACLES = 20;
/** A catch-all without holds waits this many times as long as its last survey took before it makes the next. */
const SURVEY_PAUSE_FACTOR = 20;

/** @internal */
export interface GateParts {
  store: Store;
  config: Config & { node: string };
  cover: HoldCover;
  now: () => number;
  signal: AbortSignal;
}

/** @internal */
export class Gate {
  #nextSurveyAt = 0;
  #unplacedPins: Pin[] | undefined;

  constructor(private readonly parts: GateParts) {}

  /** Gathers the evidence, and throws `HELD` with the cause and the cure if any is missing. */
  async open(): Promise<OpenGate> {
    const obstacles = await this.inspect();
    if (obstacles.length > 0) throw refusalToRemove(obstacles);
    return this.#opened();
  }

  /**
   * Opens the gate, or returns undefined if it is shut. With `offline`, it stays shut if it would have to ask a
   * bucket.
   */
  async tryOpen({ offline = false } = {}): Promise<OpenGate | undefined> {
    const obstacles = await this.inspect({ offline });
    const needsBucket = offline && this.#prefixesToAsk().length > 0;
    return obstacles.length > 0 || needsBucket ? undefined : this.#opened();
  }

  /** Gathers the evidence anew, saves it where `status` finds it, and returns what keeps the gate shut. */
  async inspect({ offline = false } = {}): Promise<Obstacle[]> {
    const { store, signal } = this.parts;
    store.assertCurrent();
    if (this.needsEvidence() || performance.now() >= this.#nextSurveyAt) this.survey();
    else this.#checkPins();
    // A standby may have been rebuilt from a damaged log, and so not know that it ever had a hold.
    if (this.needsEvidence() || !store.role.isPrimary)
      this.#saveEvidence('logs', await checkLogs(store, signal));
    const skipsBucket = offline && this.#prefixesToAsk().length > 0;
    return skipsBucket ? this.obstacles() : this.inspectBucket();
  }

  /** Does the part of `inspect` that asks the bucket. */
  async inspectBucket(): Promise<Obstacle[]> {
    const prefixes = this.#prefixesToAsk();
    // A gate that is shut for another reason cannot be opened by anything that the bucket says.
    if (prefixes.length === 0 || this.obstacles(['bags', 'logs']).length === 0) {
      const obstacles = await checkBucket(this.parts.store, prefixes);
      this.#saveEvidence('bucket', { obstacles, mayHideHolds: false });
    }
    return this.obstacles();
  }

  /**
   * Does the part of `inspect` that reads no bag. A folder that finds bags which it does not know becomes a
   * standby.
   */
  survey(): void {
    const { store } = this.parts;
    const startedAt = performance.now();
    const evidence = surveyBags(store);
    const duration = performance.now() - startedAt;
    this.#nextSurveyAt = startedAt + duration * SURVEY_PAUSE_FACTOR;
    this.#saveEvidence('bags', evidence);
    this.#checkPins();
    if (this.needsEvidence() && evidence.obstacles.some(({ code }) => code === 'UNREAD_BAG'))
      store.role.demote('unknown-bags');
  }

  /** Returns what kept the gate shut when any process last looked, in the order in which to deal with it. */
  obstacles(sources: readonly Source[] = SOURCES): Obstacle[] {
    if (!this.needsEvidence()) return [];
    const reason = this.parts.store.role.standbyReason();
    const saved = sources.flatMap((source) => this.#savedEvidence(source).obstacles);
    return reason ? [...saved, standbyObstacle(reason)] : saved;
  }

  /** Returns true for a journal, and for a folder that has a hold or may have one that it has not read. */
  needsEvidence(): boolean {
    const { store, config } = this.parts;
    if (config.profile === 'journal' || store.isJournal() || store.holds.hasAny()) return true;
    return SOURCES.some((source) => this.#savedEvidence(source).mayHideHolds);
  }

  /** Returns the prefix of the config and the one that the folder remembers. They differ until a move is synced. */
  prefixes(): Prefix[] {
    const { store, config } = this.parts;
    const remembered = store.places.remote();
    if (!config.archive.s3.bucket) return remembered ? [remembered] : [];
    const configured = {
      bucket: store.places.bucketAt(bucketAddressOf(config.archive.s3)),
      node: config.node,
    };
    return !remembered || isRememberedPrefix(store, configured) ? [configured] : [configured, remembered];
  }

  #prefixesToAsk(): Prefix[] {
    return this.needsEvidence() ? this.prefixes() : [];
  }

  #checkPins(): void {
    const { store } = this.parts;
    // Until a lost bag is given up, the bag itself is the obstacle.
    if (store.excused.lost().length > 0) this.#unplacedPins ??= findUnplacedPins(store);
    const obstacles = toObstacles(findStrayPins(store, this.#unplacedPins ?? []));
    this.#saveEvidence('pins', { obstacles, mayHideHolds: true });
  }

  #opened(): OpenGate {
    return new OpenGate(this.parts, () => this.#assertStillOpen());
  }

  #assertStillOpen(): void {
    this.parts.store.assertCurrent();
    // A lift since the gate was opened may have left pins without a hold.
    this.#checkPins();
    const obstacles = this.obstacles();
    if (obstacles.length > 0) throw refusalToRemove(obstacles);
  }

  #savedEvidence(source: Source): Evidence {
    const saved = this.parts.store.fact(`obstacles:${source}`);
    return saved === undefined ? { obstacles: [], mayHideHolds: false } : (JSON.parse(saved) as Evidence);
  }

  #saveEvidence(source: Source, { obstacles, mayHideHolds }: Evidence): void {
    const evidence = { obstacles: obstacles.slice(0, MAX_SAVED_OBSTACLES), mayHideHolds };
    const value = obstacles.length > 0 ? JSON.stringify(evidence) : undefined;
    this.parts.store.setFact(`obstacles:${source}`, value);
  }
}
