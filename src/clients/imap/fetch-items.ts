// Fetches the items of the open IMAP folder, and tells real messages from what a server serves in their place.
import type { FetchMessageObject, ImapFlow } from 'imapflow';
import { inBatches } from '../../base/batches.js';
import { MB } from '../../base/units.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import { TOO_LARGE } from '../../formats/read/items.js';
import { NOTICE_FIELDS, isExchangeNotice } from './exchange-notice.js';

const FETCHED_AT_ONCE = { items: 100, bytes: 8 * MB };

export type FetchedItem =
  | { kind: 'message'; uid: number; raw: Buffer; flags: Set<string> | undefined; receivedAt: number }
  /** The server may hand over a `missed` item on a later try. A `too-large` one will never fit. */
  | { kind: 'missed' | 'too-large'; uid: number; reason: string };

/** Yields batches that fit in memory, with one item for each of `uids` and in their order. */
export async function* fetchItems(client: ImapFlow, uids: readonly number[]): AsyncGenerator<FetchedItem[]> {
  for await (const group of inGroups(uids)) {
    const sizes = new Map<number, number>();
    const sizeAnswers = await client.fetchAll(group.join(), { size: true }, { uid: true });
    for (const { uid, size } of sizeAnswers) if (size !== undefined) sizes.set(uid, size);
    const sizeOf = (uid: number): number => sizes.get(uid) ?? 0;

    for await (const batch of inBatches(group, sizeOf, FETCHED_AT_ONCE)) {
      const wanted = batch.filter((uid) => sizeOf(uid) <= LARGEST_MESSAGE);
      const answers = await fetchSources(client, wanted);
      yield batch.map((uid) =>
        wanted.includes(uid)
          ? toItem(uid, sizes.get(uid), answers.get(uid))
          : { kind: 'too-large', uid, reason: TOO_LARGE },
      );
    }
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

async function fetchSources(
  client: ImapFlow,
  uids: readonly number[],
): Promise<Map<number, FetchMessageObject>> {
  if (uids.length === 0) return new Map();
  const query = { source: true, flags: true, internalDate: true };
  const answers = await client.fetchAll(uids.join(), query, { uid: true });
  // A server may also announce a change of flags among its answers, and that has no source.
  return new Map(answers.filter(({ source }) => source).map((answer) => [answer.uid, answer]));
}

function toItem(uid: number, size: number | undefined, answer: FetchMessageObject | undefined): FetchedItem {
  const missed = (cause: string): FetchedItem => ({
    kind: 'missed',
    uid,
    reason: `${cause}; it is left at the source, and the next run tries it again`,
  });
  if (!answer?.source) return missed('the server did not hand it over');
  const { source: raw, flags, internalDate = NaN } = answer;
  if (raw.length === 0 && size !== 0) return missed('the server handed over an empty message in its place');
  if (isExchangeNotice(raw)) return missed('Exchange could not convert it, and served a notice in its place');
  return { kind: 'message', uid, raw, flags, receivedAt: new Date(internalDate).getTime() };
}
