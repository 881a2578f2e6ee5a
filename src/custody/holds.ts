// Legal holds. A hold is its query, asked again before anything is removed, so it also covers later mail.
// Tags, mailboxes and the like can change, so what such a query has found is also pinned by id.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { MailcaskError, failure } from '../base/errors.js';
import { checkLabel } from '../message/labels.js';
import type { MailReader } from '../search/mail-reader.js';
import { parseQuery, type Query } from '../search/query.js';
import type { SearchIndex } from '../search/search-index.js';
import type { HoldRecord } from '../store/hold-table.js';
import type { Store } from '../store/store.js';
import type { AuditTrail } from './audit-trail.js';

const LIMITS = { holds: 1000, reason: 1000 };
const ASKED_AT_ONCE = 500;

export interface Hold extends HoldRecord {
  /** How many messages its query finds now. */
  count: number;
}

/** @internal */
export interface HoldParts {
  store: Store;
  index: SearchIndex;
  reader: MailReader;
  trail: AuditTrail;
  /** Puts the audit log into a bag. */
  seal: () => Promise<unknown>;
}

/** `newer:` and `older:` count from the placing, or mail would slide out of the hold. */
const queryOf = ({ query, placedAt }: HoldRecord): Query => parseQuery(query, Date.parse(placedAt));

function canChange(query: Query): boolean {
  if ('parts' in query) return query.parts.some(canChange);
  return query.kind === 'not'
    ? canChange(query.part)
    : ['mailbox', 'tag', 'thread', 'is'].includes(query.kind);
}

export class Holds {
  readonly #parts: HoldParts;

  /** @internal */
  constructor(parts: HoldParts) {
    this.#parts = parts;
  }

  /** Oldest first. */
  list(): Promise<Hold[]> {
    return Promise.all(this.#parts.store.holds.list().map((hold) => this.#counted(hold)));
  }

  /** Resolves once the hold is in force and sealed into a bag. The empty query holds all mail. */
  async place(name: string, query: string, { reason = '' } = {}): Promise<Hold> {
    const { store, reader, trail } = this.#parts;
    const label = checkLabel('hold', name);
    // Such a name would not survive in a URL.
    if (/^\.+$/.test(label))
      throw new MailcaskError('INVALID_NAME', 'The name of a hold needs more than dots');
    reader.parse(query);
    checkReason(reason);
    const hold = store.commit(() => {
      if (this.#find(label)) throw new MailcaskError('EXISTS', `There is a hold "${label}" already`);
      if (store.holds.list().length >= LIMITS.holds)
        throw new MailcaskError('INVALID_HOLD', `There can be ${LIMITS.holds} holds`);
      trail.record({ action: 'hold', hold: label, query, reason, reports: store.believesReports() });
      return this.#get(label);
    });
    try {
      if (canChange(queryOf(hold))) {
        for await (const page of await reader.pages(queryOf(hold)))
          this.#pin(
            hold,
            page.map(({ id }) => id),
          );
      }
      await this.#parts.seal();
    } catch (error) {
      throw failure(
        'UNSEALED',
        `The hold "${label}" is in force, but a rebuild could lose it until the next roll`,
        error,
      );
    }
    return this.#counted(hold);
  }

  async lift(name: string, { reason = '' } = {}): Promise<void> {
    checkReason(reason);
    const { store, trail, seal } = this.#parts;
    store.commit(() => trail.record({ action: 'lift', hold: this.#get(name).name, reason }));
    await seal().catch((error: unknown) => {
      throw failure(
        'UNSEALED',
        `The hold "${name}" is lifted, but no bag says so until the next roll`,
        error,
      );
    });
  }

  /** The names of the holds that keep this message. */
  async on(id: string): Promise<string[]> {
    const { store, reader } = this.#parts;
    await reader.summary(id);
    // Only its own node can keep it.
    if (store.foreign.nodeOf(id) !== undefined) return [];
    const found = await this.#matches(store.holds.list(), [id]);
    return found.flatMap(({ hold, ids }) =>
      ids.length > 0 || store.holds.pins(id, hold.name) ? hold.name : [],
    );
  }

  /**
   * Calls `act` with those of the messages that no hold keeps, inside a commit that has seen every hold.
   * @internal
   */
  async withUnheld<Result>(ids: readonly string[], act: (unheld: string[]) => Result): Promise<Result> {
    const { store } = this.#parts;
    for (;;) {
      const bar = store.removalBar();
      if (bar) throw bar;
      const holds = store.holds.list();
      const held = new Set((await this.#matches(holds, ids)).flatMap((found) => found.ids));
      const done = store.commit(
        () =>
          JSON.stringify(store.holds.list()) === JSON.stringify(holds) && {
            result: act(ids.filter((id) => !held.has(id) && !store.holds.pins(id))),
          },
      );
      if (done) return done.result;
    }
  }

  /**
   * Whether a hold keeps any message of this bag.
   * @internal
   */
  async keepAnyOf(bag: number): Promise<boolean> {
    const { store } = this.#parts;
    const holds = store.holds.list();
    if (holds.length > 0 && store.bags.isPartial(bag)) return true;
    const after = (seq = 0): { seq: number; id: string }[] =>
      holds.length > 0 ? store.catalogue.idsIn(bag, seq, ASKED_AT_ONCE) : [];
    for (let page = after(); page.length > 0; page = after(page.at(-1)?.seq)) {
      const ids = page.map(({ id }) => id);
      if (ids.some((id) => store.holds.pins(id))) return true;
      if ((await this.#matches(holds, ids)).some((found) => found.ids.length > 0)) return true;
      await yieldToIo();
    }
    return false;
  }

  /**
   * Call before and after changing messages.
   * @internal
   */
  async pinMatches(ids: readonly string[]): Promise<void> {
    const holds = this.#parts.store.holds.list().filter((hold) => canChange(queryOf(hold)));
    for (const found of await this.#matches(holds, ids)) this.#pin(found.hold, found.ids);
  }

  #pin({ name }: HoldRecord, ids: readonly string[]): void {
    const messages = ids.filter((id) => !this.#parts.store.holds.pins(id, name));
    if (messages.length > 0) this.#parts.trail.record({ action: 'pin', hold: name, messages });
  }

  /**
   * Waits for the index however long it takes, as mail that is not in it would pass for unheld. For the same reason
   * every hold matches mail that was indexed without its bytes, which may yet be mended.
   */
  async #matches(
    holds: readonly HoldRecord[],
    ids: readonly string[],
  ): Promise<{ hold: HoldRecord; ids: string[] }[]> {
    if (holds.length === 0) return [];
    const { store, index } = this.#parts;
    const stored = ids.flatMap((id) => store.get(id) ?? []);
    const highest = (field: 'key' | 'seq'): number =>
      stored.reduce((most, one) => Math.max(most, one[field]), 0);
    const keys = [
      stored.reduce((least, { key }) => Math.min(least, key), highest('key')),
      highest('key'),
    ] as const;
    const asked = new Set(ids);
    return index.read(highest('seq'), (reader) => {
      const damaged = reader.damaged(keys);
      return holds.map((hold) => ({
        hold,
        ids: [...new Set([...reader.ids(queryOf(hold), keys), ...damaged])].filter((id) => asked.has(id)),
      }));
    });
  }

  async #counted(hold: HoldRecord): Promise<Hold> {
    return { ...hold, count: await this.#parts.reader.count(queryOf(hold)) };
  }

  #find(name: string): HoldRecord | undefined {
    return this.#parts.store.holds
      .list()
      .find((hold) => hold.name.toLowerCase() === name.trim().toLowerCase());
  }

  #get(name: string): HoldRecord {
    const hold = this.#find(name);
    if (!hold) throw new MailcaskError('NOT_FOUND', `There is no hold "${name}"`);
    return hold;
  }
}

function checkReason(reason: string): void {
  if (reason.length > LIMITS.reason)
    throw new MailcaskError('INVALID_HOLD', `A reason may have ${LIMITS.reason} characters`);
}
