// Which mail the legal holds keep. A hold keeps a message for any of three reasons:
//
//   1. Its query finds the message now.
//   2. Its query has found the message before. Every match is pinned to the hold by its id, in the audit log. So no
//      later change of tags, threads, the index or the parser lets it go.
//   3. The message could not be read in full, so no query can tell.
import { inBatches } from '../../base/batches.js';
import type { IndexReader } from '../search/index-reader.js';
import { conjuncts } from '../search/query/query-plan.js';
import { parseQuery, type Query } from '../search/query/query.js';
import type { SearchIndex } from '../search/search-index.js';
import { MAILCASK } from '../store/audit-entries.js';
import { givingWay } from '../store/give-way.js';
import type { HoldRecord } from '../store/hold-identity.js';
import type { Store } from '../store/store.js';

const AT_ONCE = 2000;
/** Pinning lets other work in after this many milliseconds. */
const LONGEST_STEP = 30;

/** These terms ask only what mail.db knows without reading the message. */
const RECEIPT_TERMS = ['mailbox', 'tag', 'is', 'before', 'after', 'larger', 'smaller'];

function readsContent(query: Query): boolean {
  if ('parts' in query) return query.parts.some(readsContent);
  return query.kind === 'not' ? readsContent(query.part) : !RECEIPT_TERMS.includes(query.kind);
}

interface Matches {
  hold: HoldRecord;
  found: string[];
  /** The messages of which the hold's query cannot tell. */
  unread: string[];
}

/** @internal */
export class HoldCover {
  constructor(
    private readonly store: Store,
    private readonly index: SearchIndex,
    private readonly now: () => number,
  ) {}

  queryOf(hold: HoldRecord): Query {
    // `newer:` and `older:` count from the placing, or mail would slide out of the hold.
    const parts = conjuncts(parseQuery(hold.query, Date.parse(hold.placedAt)));
    return { kind: 'and', parts: parts.map((part) => this.#withLivingThread(hold, part)) };
  }

  /** Returns the names of the holds that keep a message. */
  async holdsOn(id: string): Promise<string[]> {
    const matches = await this.#match(this.store.holds.list(), [id]);
    return matches
      .filter(
        ({ hold, found, unread }) => found.length + unread.length > 0 || this.store.holds.pins(id, hold.name),
      )
      .map(({ hold }) => hold.name);
  }

  /** Calls `act` inside a commit that has seen every hold, with the messages that none keeps and with the others. */
  async splitByHolds<Result>(
    ids: readonly string[],
    act: (split: { unheld: string[]; held: string[] }) => Result,
  ): Promise<Result> {
    const { store } = this;
    for (;;) {
      const holds = store.holds.list();
      const matches = await this.#match(holds, ids);
      const matched = new Set(matches.flatMap(({ found, unread }) => [...found, ...unread]));
      const isHeld = (id: string): boolean => matched.has(id) || store.holds.pins(id);
      const outcome = store.commit(() => {
        // A hold that was placed while the index was being asked has not been matched yet.
        if (JSON.stringify(store.holds.list()) !== JSON.stringify(holds)) return undefined;
        return { result: act({ unheld: ids.filter((id) => !isHeld(id)), held: ids.filter(isHeld) }) };
      });
      if (outcome) return outcome.result;
    }
  }

  /** Whether a hold keeps any message of this bag. */
  async keepsAnyOf(bag: number): Promise<boolean> {
    const { store } = this;
    const holds = store.holds.list();
    if (holds.length === 0) return false;
    if (store.bags.isPartial(bag) || store.holds.pinsAnyIn(bag)) return true;
    const pageAfter = (seq = 0): { seq: number; id: string }[] => store.messages.idsIn(bag, seq, AT_ONCE);
    for (let page = pageAfter(); page.length > 0; page = pageAfter(page.at(-1)?.seq)) {
      const ids = page.map(({ id }) => id);
      const matches = await this.#match(holds, ids);
      if (matches.some(({ found, unread }) => found.length + unread.length > 0)) return true;
    }
    return false;
  }

  /** Pins those of these messages that the holds find. Call it before and after changing them. */
  async pinMatches(ids: readonly string[]): Promise<void> {
    await this.#match(this.store.holds.list(), ids);
  }

  /**
   * Pins what the holds find among the mail that they have not been asked about yet. For a new hold or a new index,
   * that is all mail. Without `awaitIndex`, mail that is not indexed yet is left for a later call.
   */
  async pinNewMatches({ awaitIndex = true } = {}): Promise<void> {
    const { store, index } = this;
    if (!store.holds.hasAny()) return;
    const lastSeq = awaitIndex ? store.totals().lastSeq : 0;
    const giveWay = givingWay(store);
    const upToSeq = await index.read(lastSeq, (reader) => reader.progress().seq);
    while (await index.read(upToSeq, (reader) => this.#pinNextWindow(reader, upToSeq))) await giveWay();
  }

  /** Returns false once there is nothing left to ask. */
  #pinNextWindow(reader: IndexReader, upToSeq: number): boolean {
    const { store } = this;
    const deadline = performance.now() + LONGEST_STEP;
    let asked = 0;
    const windows = store.holds.list().flatMap((hold) => {
      const after = store.holds.pinnedUpTo(hold.name, reader.id);
      if (after >= upToSeq || (asked > 0 && performance.now() > deadline)) return [];
      asked++;
      const end = Math.min(store.messages.endOfBatch(after, { messages: AT_ONCE, bytes: Infinity }), upToSeq);
      return { hold, end, found: reader.idsArrived(this.queryOf(hold), after, end) };
    });
    if (windows.length === 0) return false;
    store.commit(() => {
      for (const { hold, end, found } of windows.filter((window) => store.holds.isInForce(window.hold))) {
        this.#pin(hold, found);
        store.holds.setPinnedUpTo(hold.name, reader.id, end);
      }
    });
    return true;
  }

  /** Asks the index and pins what it finds. It waits however long indexing takes, as unindexed mail would pass for unheld. */
  async #match(holds: readonly HoldRecord[], asked: readonly string[]): Promise<Matches[]> {
    const { store, index } = this;
    const all: Matches[] = [];
    if (holds.length === 0) return all;
    for await (const batch of inBatches(asked, () => 0, { items: AT_ONCE, bytes: Infinity })) {
      const stored = batch.flatMap((id) => store.get(id) ?? []);
      const ids = stored.map(({ receipt }) => receipt.id);
      const matches = await index.read(Math.max(0, ...stored.map(({ seq }) => seq)), (reader) => {
        const unread = reader.unread(ids);
        return holds.map((hold): Matches => {
          const query = this.queryOf(hold);
          const doubtful = unread.filter(({ extent }) => extent === 'nothing' || readsContent(query));
          return { hold, found: reader.idsAmong(query, ids), unread: doubtful.map(({ id }) => id) };
        });
      });
      for (const { hold, found } of matches) this.#pin(hold, found);
      all.push(...matches);
    }
    return all;
  }

  #pin(hold: HoldRecord, ids: readonly string[]): void {
    const { store } = this;
    // Only its own node can keep a message.
    const messages = ids.filter(
      (id) => !store.holds.pins(id, hold.name) && store.foreign.nodeOf(id) === undefined,
    );
    if (messages.length === 0) return;
    store.commit(() => {
      if (store.holds.isInForce(hold))
        store.audit.append(
          MAILCASK,
          { action: 'pin', hold: hold.name, placedAt: hold.placedAt, messages },
          this.now(),
        );
    });
  }

  /** A thread is named after its first message. If that had gone before the hold, a pinned one stands in for it. */
  #withLivingThread(hold: HoldRecord, term: Query): Query {
    if (term.kind !== 'thread' || this.store.get(term.name)) return term;
    const [pinned] = this.store.holds.pinnedTo(hold.name, 1);
    return pinned === undefined ? term : { kind: 'or', parts: [term, { kind: 'thread', name: pinned }] };
  }
}
