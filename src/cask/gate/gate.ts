// The one gate for all that destroys mail or weakens its protection. The acts themselves are in `open-gate.ts`, and the
// only way to them is `Gate.open`.
//
// The gate is shut until there is evidence that this folder knows every hold:
//
//   1. It is the primary (`store/role.ts`).
//   2. mail.db has read every bag on the disk, and the chain lacks none (`bag-evidence.ts`).
//   3. Every audit log is whole (`log-evidence.ts`).
//   4. The bucket answers, and no other folder has carried the chain further there (`bucket-evidence.ts`).
//
// A catch-all in which no hold exists, and none can be hidden, needs no evidence. An error while gathering evidence
// reaches the caller, so it keeps the gate shut too.
import { isRememberedPrefix, type Prefix } from '../archive/prefix-owner.js';
import type { Config } from '../../config/schema.js';
import { addressIn } from '../../base/s3/client.js';
import type { Store } from '../store/store.js';
import { surveyBags } from './bag-evidence.js';
import { checkBucket } from './bucket-evidence.js';
import type { HoldCover } from './hold-cover.js';
import { checkLogs } from './log-evidence.js';
import { refusalToRemove, standbyObstacle, type Evidence, type Obstacle } from './obstacles.js';
import { OpenGate } from './open-gate.js';

const SOURCES = ['bags', 'logs', 'bucket'] as const;
type Source = (typeof SOURCES)[number];

const MOST_NOTED = 20;
/** A catch-all without holds spends at most one part in so many of its time on comparing bags with the ledger. */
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

  constructor(private readonly parts: GateParts) {}

  /** Gathers the evidence, and throws `HELD` with the cause and the cure if any is missing. */
  async open(): Promise<OpenGate> {
    const obstacles = await this.inspect();
    if (obstacles.length > 0) throw refusalToRemove(obstacles);
    return this.#opened();
  }

  /** As `open`, for work that can wait. With `offline`, the gate stays shut if it would have to ask a bucket. */
  async tryOpen({ offline = false } = {}): Promise<OpenGate | undefined> {
    const obstacles = await this.inspect({ offline });
    const needsBucket = offline && this.#prefixesToAsk().length > 0;
    return obstacles.length > 0 || needsBucket ? undefined : this.#opened();
  }

  /** Gathers the evidence anew, notes it where `status` finds it, and returns what keeps the gate shut. */
  async inspect({ offline = false } = {}): Promise<Obstacle[]> {
    const { store, signal } = this.parts;
    store.assertCurrent();
    if (this.needsEvidence() || performance.now() >= this.#nextSurveyAt) this.survey();
    // A standby may have been rebuilt from a damaged log, and so not know that it ever had a hold.
    if (this.needsEvidence() || !store.role.isPrimary) this.#note('logs', await checkLogs(store, signal));
    return offline && this.#prefixesToAsk().length > 0 ? this.obstacles() : this.inspectBucket();
  }

  /** The part of `inspect` that asks the bucket. */
  async inspectBucket(): Promise<Obstacle[]> {
    const prefixes = this.#prefixesToAsk();
    // A gate that is shut for another reason cannot be opened by anything that the bucket says.
    if (prefixes.length === 0 || this.obstacles(['bags', 'logs']).length === 0)
      this.#note('bucket', { obstacles: await checkBucket(this.parts.store, prefixes), mayHideHolds: false });
    return this.obstacles();
  }

  /** The part of `inspect` that only compares names. A folder that finds bags which it does not know becomes a standby. */
  survey(): void {
    const { store } = this.parts;
    const startedAt = performance.now();
    const evidence = surveyBags(store);
    this.#nextSurveyAt = startedAt + (performance.now() - startedAt) * SURVEY_PAUSE_FACTOR;
    this.#note('bags', evidence);
    if (this.needsEvidence() && evidence.obstacles.some(({ code }) => code === 'UNREAD_BAG'))
      store.role.demote('unknown-bags');
  }

  /** Returns what kept the gate shut when any process last looked, in the order in which to deal with it. */
  obstacles(sources: readonly Source[] = SOURCES): Obstacle[] {
    if (!this.needsEvidence()) return [];
    const reason = this.parts.store.role.standbyReason();
    const noted = sources.flatMap((source) => this.#noted(source).obstacles);
    return reason ? [...noted, standbyObstacle(reason)] : noted;
  }

  /** True for a journal, and for a folder that has a hold or may have one that it has not read. */
  needsEvidence(): boolean {
    const { store, config } = this.parts;
    if (config.profile === 'journal' || store.isJournal() || store.holds.hasAny()) return true;
    return SOURCES.some((source) => this.#noted(source).mayHideHolds);
  }

  /** Returns the prefix of the config and the one that the folder remembers. They differ until a move is synced. */
  prefixes(): Prefix[] {
    const { store, config } = this.parts;
    const remembered = store.places.remote();
    if (!config.archive.s3.bucket) return remembered ? [remembered] : [];
    const configured = { bucket: store.places.bucketAt(addressIn(config.archive.s3)), node: config.node };
    return !remembered || isRememberedPrefix(store, configured) ? [configured] : [configured, remembered];
  }

  #prefixesToAsk(): Prefix[] {
    return this.needsEvidence() ? this.prefixes() : [];
  }

  #opened(): OpenGate {
    return new OpenGate(this.parts, () => {
      this.parts.store.assertCurrent();
      const obstacles = this.obstacles();
      if (obstacles.length > 0) throw refusalToRemove(obstacles);
    });
  }

  #noted(source: Source): Evidence {
    const noted = this.parts.store.fact(`obstacles:${source}`);
    return noted === undefined ? { obstacles: [], mayHideHolds: false } : (JSON.parse(noted) as Evidence);
  }

  #note(source: Source, { obstacles, mayHideHolds }: Evidence): void {
    const evidence = { obstacles: obstacles.slice(0, MOST_NOTED), mayHideHolds };
    this.parts.store.setFact(
      `obstacles:${source}`,
      obstacles.length > 0 ? JSON.stringify(evidence) : undefined,
    );
  }
}
