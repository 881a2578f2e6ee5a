// Fetches the items of an open IMAP folder. It finds the ones that the server cannot serve, tells them from a server
// that serves nothing, and tells real messages from what a server serves in their place.
import { randomInt } from 'node:crypto';
import type { FetchMessageObject, ImapFlow } from 'imapflow';
import { inBatches } from '../../base/batches.js';
import { MB } from '../../base/units.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import { TOO_LARGE } from '../../formats/read/items.js';
import { NOTICE_FIELDS, isExchangeNotice } from './exchange-notice.js';
import { CommandFailure, type OpenFolder } from './open-folder.js';

const FETCHED_AT_ONCE = { items: 100, bytes: 8 * MB };
/** After this many items have failed in a row, others are fetched to see whether the server serves any. */
const FAILURES_BEFORE_CHECK = 3;
/** Items that failed before are tried until they have cost this many connections. The rest wait for their turn. */
const CONNECTIONS_FOR_RETRIES = 5;

export interface FetchedMessage {
  kind: 'message';
  uid: number;
  raw: Buffer;
  flags: Set<string> | undefined;
  /** Only Gmail has labels. */
  labels: Set<string> | undefined;
  receivedAt: number;
}

export type FetchedItem =
  | FetchedMessage
  /** The server may hand over a `missed` item on a later try. */
  | { kind: 'missed'; uid: number; reason: string; lostConnection: boolean }
  /** A `postponed` item was missed before, and has not been tried this time. A `too-large` one will never fit. */
  | { kind: 'postponed' | 'too-large'; uid: number; reason: string };

/** The server failed for every item that was asked for, so the fault is not that of the items. */
export class NothingServedError extends Error {
  readonly lostConnection: boolean;

  constructor(uids: readonly number[], { reason, lostConnection }: CommandFailure) {
    super(`the server handed over no message that was tried, such as UID ${uids.join(', ')}: ${reason}`);
    this.lostConnection = lostConnection;
  }
}

export class ItemFetcher {
  /** The server has served this item, and still has it. */
  servedUid: number | undefined;
  /** These items have failed in a row. They are not yielded until it is known that the server serves others. */
  #suspects: { uid: number; failure: CommandFailure }[] = [];

  constructor(private readonly folder: OpenFolder) {}

  /** Yields batches that fit in memory, with one item for each of `uids` and in their order. */
  async *fetchNew(uids: readonly number[]): AsyncGenerator<FetchedItem[]> {
    for await (const group of inGroups(uids)) {
      const sizes = await this.folder.attempt((client) => fetchSizes(client, group));
      if (sizes instanceof CommandFailure) {
        yield* this.#fetchOneByOne(group, uids);
        continue;
      }
      for await (const batch of inBatches(group, (uid) => sizes.get(uid) ?? 0, FETCHED_AT_ONCE)) {
        // Nothing is kept from a command that failed, as a server may have cut or padded a message in it.
        const items = await this.folder.attempt((client) => fetchBatch(client, batch, sizes));
        if (items instanceof CommandFailure) yield* this.#fetchOneByOne(batch, uids);
        else yield [...this.#takeSuspects(), ...items];
      }
    }
    if (this.#suspects.length > 0) yield this.#takeSuspects();
  }

  /** Yields an item for each of `uids`, which were missed before. Each is fetched alone, as it may well fail again. */
  async *fetchAgain(uids: readonly number[]): AsyncGenerator<FetchedItem[]> {
    let lostConnections = 0;
    const fetchUnlessPostponed = async (uid: number): Promise<FetchedItem> => {
      if (lostConnections === CONNECTIONS_FOR_RETRIES)
        return {
          kind: 'postponed',
          uid,
          reason: 'it failed before, and waits at the source for a later run',
        };
      const item = await this.#fetchOne(uid);
      if (!(item instanceof CommandFailure)) return item;
      if (item.lostConnection) lostConnections++;
      return missed(uid, item.reason, item.lostConnection);
    };
    async function* fetchEach(): AsyncGenerator<FetchedItem> {
      for (const uid of uids) yield await fetchUnlessPostponed(uid);
    }
    yield* inBatches(fetchEach(), (item) => (item.kind === 'message' ? item.raw.length : 0), FETCHED_AT_ONCE);
  }

  /** Fetches each of `uids` alone, to find those that made their batch fail. `all` are the UIDs of the whole fetch. */
  async *#fetchOneByOne(uids: readonly number[], all: readonly number[]): AsyncGenerator<FetchedItem[]> {
    for (const uid of uids) {
      const item = await this.#fetchOne(uid);
      if (!(item instanceof CommandFailure)) {
        yield [...this.#takeSuspects(), item];
        continue;
      }
      this.#suspects.push({ uid, failure: item });
      if (this.#suspects.length < FAILURES_BEFORE_CHECK) continue;
      const later = all.slice(all.indexOf(uid) + 1);
      // If no item is left, nothing is gained by stopping.
      if (later.length > 0 && !(await this.#servesAnother(later))) {
        const failedUids = this.#suspects.map((suspect) => suspect.uid);
        throw new NothingServedError(failedUids, item);
      }
      yield this.#takeSuspects();
    }
  }

  /** Returns true if the server serves an item that it has served before, or one of two among the `later` ones. */
  async #servesAnother(later: readonly number[]): Promise<boolean> {
    // One is picked at random, so that no pattern of damaged items can stop every run at the same place.
    const samples = new Set([this.servedUid, later.at(-1), later[randomInt(later.length)]]);
    for (const uid of samples) {
      if (uid !== undefined && !((await this.#fetchOne(uid)) instanceof CommandFailure)) return true;
    }
    return false;
  }

  #takeSuspects(): FetchedItem[] {
    return this.#suspects
      .splice(0)
      .map(({ uid, failure }) => missed(uid, failure.reason, failure.lostConnection));
  }

  #fetchOne(uid: number): Promise<FetchedItem | CommandFailure> {
    return this.folder.attempt(async (client) => {
      const sizes = await fetchSizes(client, [uid]);
      const answers = await fetchSources(client, [uid], sizes);
      return toItem(uid, sizes.get(uid), answers.get(uid));
    });
  }
}

/** Returns those of `uids` for which the server serves a notice. It fetches only a few header fields of each. */
export async function findNotices(client: ImapFlow, uids: readonly number[]): Promise<number[]> {
  const notices: number[] = [];
  for await (const group of inGroups(uids)) {
    const answers = await client.fetchAll(group.join(), { headers: NOTICE_FIELDS }, { uid: true });
    for (const { uid, headers } of answers) if (headers && isExchangeNotice(headers)) notices.push(uid);
  }
  return notices;
}

/** Cuts UIDs into groups by their number alone, so that each group fits into one command. */
function inGroups(uids: readonly number[]): AsyncGenerator<number[]> {
  return inBatches(uids, () => 0);
}

async function fetchSizes(client: ImapFlow, uids: readonly number[]): Promise<Map<number, number>> {
  const sizes = new Map<number, number>();
  const answers = await client.fetchAll(uids.join(), { size: true }, { uid: true });
  for (const { uid, size } of answers) if (size !== undefined) sizes.set(uid, size);
  return sizes;
}

async function fetchBatch(
  client: ImapFlow,
  uids: readonly number[],
  sizes: Map<number, number>,
): Promise<FetchedItem[]> {
  const answers = await fetchSources(client, uids, sizes);
  return uids.map((uid) => toItem(uid, sizes.get(uid), answers.get(uid)));
}

/** Fetches those of `uids` that are not too large. */
async function fetchSources(
  client: ImapFlow,
  uids: readonly number[],
  sizes: Map<number, number>,
): Promise<Map<number, FetchMessageObject>> {
  const wanted = uids.filter((uid) => !isTooLarge(sizes.get(uid)));
  if (wanted.length === 0) return new Map();
  // imapflow asks for labels only at Gmail, and decodes them from modified UTF-7.
  const query = { source: true, flags: true, internalDate: true, labels: true };
  const answers = await client.fetchAll(wanted.join(), query, { uid: true });
  // A server may also announce a change of flags among its answers, and that has no source.
  return new Map(answers.filter(({ source }) => source).map((answer) => [answer.uid, answer]));
}

const isTooLarge = (size = 0): boolean => size > LARGEST_MESSAGE;

function missed(uid: number, cause: string, lostConnection = false): FetchedItem {
  const reason = `${cause}; it is left at the source, and the next run tries it again`;
  return { kind: 'missed', uid, reason, lostConnection };
}

function toItem(uid: number, size: number | undefined, answer: FetchMessageObject | undefined): FetchedItem {
  if (isTooLarge(size)) return { kind: 'too-large', uid, reason: TOO_LARGE };
  if (!answer?.source) return missed(uid, 'the server did not hand it over');
  const { source: raw, flags, labels, internalDate = NaN } = answer;
  if (raw.length === 0 && size !== 0)
    return missed(uid, 'the server handed over an empty message in its place');
  if (isExchangeNotice(raw))
    return missed(uid, 'Exchange could not convert it, and served a notice in its place');
  return { kind: 'message', uid, raw, flags, labels, receivedAt: new Date(internalDate).getTime() };
}
