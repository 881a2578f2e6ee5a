// Works out which mail the legal holds keep. A hold keeps a message for any of three reasons:
//
//   1. Its query finds the message now.
//   2. Its query has found the message before. Every match is pinned to the hold by its id, in the audit log. So no
//      later change of tags, threads, the index or the parser lets it go.
//   3. The message could not be read in full, or was read in another way when the hold was placed, so no query can tell.
import { inBatches } from '../../base/batches.js';
import type { IndexReader } from '../search/index-reader.js';
import { readsContent } from '../search/query/query-content.js';
import { requiredParts } from '../search/query/query-plan.js';
import { anyOf, type Query } from '../search/query/query-terms.js';
import type { SearchIndex } from '../search/search-index.js';
import { MAILCASK, type AuditEvent } from '../store/audit-entries.js';
import { createPauseBetweenCommits } from '../store/commit-pauses.js';
import type { HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';
import { languageOf, meaningOf, type HoldMeaning } from './hold-query.js';

const MESSAGES_AT_ONCE = 2000;
const BATCH_LIMITS = { items: MESSAGES_AT_ONCE, bytes: Infinity };
/** Pinning lets other work in after this long. */
const LONGEST_STEP_MS = 30;

interface Matches {
  hold: HoldRecord;
  found: string[];
  /** The hold's query cannot tell whether these messages match, for the third reason above. */
  unreadable: string[];
}

const keepsAny = ({ found, unreadable }: Matches): boolean => found.length > 0 || unreadable.length > 0;

/** A window is the next stretch of mail that a hold has been asked about. It ends with the seq `end`. */
interface MatchedWindow {
  hold: HoldRecord;
  end: number;
  found: string[];
}

/** @internal */
export class HoldCover {
  /** The key is made of a hold's time of placing and its query, which decide its meaning for good. */
  readonly #meanings = new Map<string, HoldMeaning>();

  constructor(
    private readonly store: Store,
    private readonly index: SearchIndex,
    private readonly now: () => number,
  ) {}

  queryOf(hold: HoldRecord): Query {
    const readings = this.#meaningOf(hold).readings.map((reading): Query => ({
      kind: 'and',
      parts: requiredParts(reading).map((part) => this.#withFallbackThreadId(hold, part)),
    }));
    return anyOf(readings);
  }

  #meaningOf(hold: HoldRecord): HoldMeaning {
    const key = `${hold.placedAt} ${hold.query}`;
    const meaning = this.#meanings.get(key) ?? meaningOf(hold, languageOf(this.store, hold));
    this.#meanings.set(key, meaning);
    return meaning;
  }

  /** Returns the names of the holds that keep a message. */
  async holdsOn(id: string): Promise<string[]> {
    const matches = await this.#matchAndPin(this.store.holds.list(), [id]);
    return matches
      .filter((match) => keepsAny(match) || this.store.holds.isPinned(id, match.hold.name))
      .map(({ hold }) => hold.name);
  }

  /**
   * Splits the ids into held and unheld ones, and calls `act` with both inside one commit. It starts again if the holds
   * have changed meanwhile.
   */
  async splitByHolds<Result>(
    ids: readonly string[],
    act: (split: { unheld: string[]; held: string[] }) => Result,
  ): Promise<Result> {
    const { store } = this;
    for (;;) {
      const holds = store.holds.list();
      const matches = await this.#matchAndPin(holds, ids);
      const matched = new Set(matches.flatMap(({ found, unreadable }) => [...found, ...unreadable]));
      const isHeld = (id: string): boolean => matched.has(id) || store.holds.isPinned(id);
      const outcome = store.commit(() => {
        // If a hold was placed while the index was being asked, it has not been matched yet, so the loop starts again.
        if (JSON.stringify(store.holds.list()) !== JSON.stringify(holds)) return undefined;
        const unheld = ids.filter((id) => !isHeld(id));
        const held = ids.filter(isHeld);
        return { result: act({ unheld, held }) };
      });
      if (outcome) return outcome.result;
    }
  }

  /** Returns whether a hold keeps any message of this bag. */
  async keepsAnyOf(bag: number): Promise<boolean> {
    const { store } = this;
    const holds = store.holds.list();
    if (holds.length === 0) return false;
    if (store.bags.isPartial(bag) || store.holds.hasPinnedMailIn(bag)) return true;
    let page = store.messages.idsIn(bag, 0, MESSAGES_AT_ONCE);
    while (page.length > 0) {
      const ids = page.map(({ id }) => id);
      const matches = await this.#matchAndPin(holds, ids);
      if (matches.some(keepsAny)) return true;
      page = store.messages.idsIn(bag, page.at(-1)?.seq ?? 0, MESSAGES_AT_ONCE);
    }
    return false;
  }

  /** Pins those of these messages that the holds find. Call it before and after changing them. */
  async pinMatches(ids: readonly string[]): Promise<void> {
    await this.#matchAndPin(this.store.holds.list(), ids);
  }

  /**
   * Pins what the holds find among the mail that they have not been asked about yet. For a new hold or a new index,
   * that is all mail. Without `awaitIndex`, mail that is not indexed yet is left for a later call.
   */
  async pinNewMatches({ awaitIndex = true } = {}): Promise<void> {
    const { store, index } = this;
    if (!store.holds.hasAny()) return;
    const lastSeq = awaitIndex ? store.totals().lastSeq : 0;
    const pause = createPauseBetweenCommits(store);
    const upToSeq = await index.read(lastSeq, (reader) => reader.progress().seq);
    for (;;) {
      const hasMore = await index.read(upToSeq, (reader) => this.#pinNextWindow(reader, upToSeq));
      if (!hasMore) return;
      await pause();
    }
  }

  /** Pins each hold's matches in its next window of mail. Returns false once there is nothing left to ask. */
  #pinNextWindow(reader: IndexReader, upToSeq: number): boolean {
    const { store } = this;
    const windows = this.#matchNextWindows(reader, upToSeq);
    if (windows.length === 0) return false;
    store.commit(() => {
      const windowsInForce = windows.filter(({ hold }) => store.holds.isInForce(hold));
      for (const { hold, end, found } of windowsInForce) {
        this.#pin(hold, found);
        store.holds.setPinnedUpTo(hold.name, reader.id, end);
      }
    });
    return true;
  }

  /** Asks as many holds about their next window as fit into one step, and at least one if any is behind. */
  #matchNextWindows(reader: IndexReader, upToSeq: number): MatchedWindow[] {
    const { store } = this;
    const deadline = performance.now() + LONGEST_STEP_MS;
    const windows: MatchedWindow[] = [];
    for (const hold of store.holds.list()) {
      const after = store.holds.pinnedUpTo(hold.name, reader.id);
      if (after >= upToSeq) continue;
      if (windows.length > 0 && performance.now() > deadline) break;
      const endOfBatch = store.messages.endOfBatch(after, { messages: MESSAGES_AT_ONCE, bytes: Infinity });
      const end = Math.min(endOfBatch, upToSeq);
      windows.push({ hold, end, found: reader.idsArrived(this.queryOf(hold), after, end) });
    }
    return windows;
  }

  /**
   * Asks the index and pins what it finds. It waits however long indexing takes, as unindexed mail would pass for
   * unheld.
   */
  async #matchAndPin(holds: readonly HoldRecord[], askedIds: readonly string[]): Promise<Matches[]> {
    const { store, index } = this;
    const all: Matches[] = [];
    if (holds.length === 0) return all;
    for await (const batch of inBatches(askedIds, () => 0, BATCH_LIMITS)) {
      const stored = batch.map((id) => store.get(id)).filter((message) => message !== undefined);
      const ids = stored.map(({ receipt }) => receipt.id);
      const newestSeq = Math.max(0, ...stored.map(({ seq }) => seq));
      const matches = await index.read(newestSeq, (reader) => this.#matchesAmong(reader, holds, ids));
      for (const { hold, found } of matches) this.#pin(hold, found);
      all.push(...matches);
    }
    return all;
  }

  #matchesAmong(reader: IndexReader, holds: readonly HoldRecord[], ids: string[]): Matches[] {
    const unreadable = reader.findNotFullyIndexed(ids);
    return holds.map((hold) => {
      const query = this.queryOf(hold);
      const doubtful = unreadable.filter(({ extent }) => extent === 'nothing' || readsContent(query));
      const { mayHaveFound } = this.#meaningOf(hold);
      const readDifferently = mayHaveFound ? reader.idsAmong(mayHaveFound, ids) : [];
      const doubtfulIds = [...doubtful.map(({ id }) => id), ...readDifferently];
      return { hold, found: reader.idsAmong(query, ids), unreadable: doubtfulIds };
    });
  }

  #pin(hold: HoldRecord, ids: readonly string[]): void {
    const { store } = this;
    // Another node's message is not pinned, as only its own node can keep it.
    const messages = ids.filter(
      (id) => !store.holds.isPinned(id, hold.name) && store.foreign.nodeOf(id) === undefined,
    );
    if (messages.length === 0) return;
    store.commit(() => {
      if (!store.holds.isInForce(hold)) return;
      const event: AuditEvent = { action: 'pin', hold: hold.name, placedAt: hold.placedAt, messages };
      store.audit.append(MAILCASK, event, this.now());
    });
  }

  /**
   * Returns a term that still finds its thread. A thread is named after its first message. If that message is no longer
   * there, a message that is pinned to the hold stands in for it.
   */
  #withFallbackThreadId(hold: HoldRecord, term: Query): Query {
    if (term.kind !== 'thread' || this.store.get(term.name)) return term;
    const [pinned] = this.store.holds.pinnedTo(hold.name, 1);
    return pinned === undefined ? term : { kind: 'or', parts: [term, { kind: 'thread', name: pinned }] };
  }
}
