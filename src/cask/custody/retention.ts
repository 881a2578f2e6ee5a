// Expires the oldest of a folder's own mail. Held mail stays on top of the limits, so a large hold never pushes new mail out.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import type { Config } from '../../config/schema.js';
import type { AgedMessage } from '../store/message-table.js';
import { KEYS_PER_MILLISECOND } from '../../message/ids.js';
import type { Store } from '../store/store.js';
import { REMOVED_AT_ONCE } from './remove-mail.js';

export interface Expiry {
  /** The messages that were expired, and their size. */
  count: number;
  size: number;
  /** Messages that were due, and that a hold has kept. */
  held: number;
  /** The bags that lost their last message, and with it their payload. */
  bags: string[];
  dryRun: boolean;
}

/** @internal */
export interface DueMessage extends AgedMessage {
  /** It is over the limit of count or size, whatever its age. */
  isSurplus: boolean;
}

/** @internal */
export interface Retention {
  store: Store;
  limits: Config['retention'];
  now: number;
  /** Whether mail that arrived while the clock was behind counts as no older than the mail before it. */
  distrustsClock: boolean;
  signal: AbortSignal;
}

/**
 * Deals with a page of due mail, and says which of it has gone and which a hold keeps.
 * @internal
 */
export type ExpirePage = (
  due: readonly DueMessage[],
) => Promise<{ gone: readonly string[]; held: readonly string[] }>;

/** @internal */
export async function expireMail(
  retention: Retention,
  expirePage: ExpirePage,
): Promise<Omit<Expiry, 'dryRun'>> {
  const { store } = retention;
  const result = { count: 0, size: 0, held: 0 };
  const leftIn = new Map<number, number>();
  for await (const due of duePages(retention)) {
    for (const { bag } of due)
      if (bag !== null && !leftIn.has(bag)) leftIn.set(bag, store.messages.countIn(bag));
    const { gone, held } = await expirePage(due);
    result.held += held.length;
    const goneIds = new Set(gone);
    for (const { size, bag } of due.filter(({ id }) => goneIds.has(id))) {
      result.count++;
      result.size += size;
      if (bag !== null) leftIn.set(bag, (leftIn.get(bag) ?? 0) - 1);
    }
  }
  const bags = [...leftIn].flatMap(([bag, left]) => (left === 0 ? (store.bags.get(bag)?.path ?? []) : []));
  return { ...result, bags };
}

/**
 * Mail whose age counts from before this time is due. It is 0 if mail is kept for ever.
 * @internal
 */
export const cutoffOf = ({ limits: { maxAge = Infinity }, now }: Pick<Retention, 'limits' | 'now'>): number =>
  Math.max(now - maxAge, 0);

/**
 * Words the limits for the audit log.
 * @internal
 */
export function ruleOf(retention: Retention): string {
  const { maxAge, maxMessages, maxBytes } = retention.limits;
  return [
    maxAge && `received before ${new Date(cutoffOf(retention)).toISOString()}`,
    maxMessages && `beyond ${maxMessages} messages`,
    maxBytes && `beyond ${maxBytes} bytes`,
  ]
    .filter(Boolean)
    .join(', or ');
}

async function* duePages(retention: Retention): AsyncGenerator<DueMessage[]> {
  const { store, limits, distrustsClock, signal } = retention;
  const totals = store.totals();
  const cutoff = cutoffOf(retention);
  let surplusMessages = totals.messages - totals.foreignMessages - (limits.maxMessages || Infinity);
  let surplusBytes = totals.bytes - totals.foreignBytes - (limits.maxBytes || Infinity);
  const hasSurplus = (): boolean => surplusMessages > 0 || surplusBytes > 0;
  // Stop at the newest key that can be due. Without this bound, each pass would scan all other nodes' mail.
  const endOfAged = cutoff * KEYS_PER_MILLISECOND + totals.keyDrift;
  for (let after = -1; ;) {
    const page = store.messages.oldest(
      after,
      hasSurplus() ? Number.MAX_SAFE_INTEGER : endOfAged,
      REMOVED_AT_ONCE,
    );
    const last = page.at(-1);
    if (!last) return;
    const due: DueMessage[] = [];
    for (const message of page) {
      const isSurplus = hasSurplus();
      const isAged = (distrustsClock ? message.agesFrom : message.receivedAt) < cutoff;
      if (isSurplus || isAged) due.push({ ...message, isSurplus });
      surplusMessages--;
      surplusBytes -= message.size;
    }
    if (due.length > 0) yield due;
    after = last.key;
    await yieldToIo(undefined, { signal });
  }
}
