// Expires the oldest of a folder's own mail. Held mail stays on top of the limits, so a large hold never pushes new
// mail out.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import type { Config } from '../../config/schema.js';
import { KEYS_PER_MILLISECOND } from '../../message/ids.js';
import type { AgedMessage } from '../store/message-table.js';
import type { Store } from '../store/store.js';
import { REMOVED_AT_ONCE } from './remove-mail.js';

/** The scan for due mail starts after this key, which is lower than that of any message. */
const BEFORE_FIRST_KEY = -1;

export interface Expiry {
  /** This many messages were expired, and `size` is their size in bytes. */
  count: number;
  size: number;
  /** This many messages were due, but a hold has kept them. */
  held: number;
  /** These bags lost their last message, and with it their payload. */
  bags: string[];
  dryRun: boolean;
}

/** @internal */
export interface DueMessage extends AgedMessage {
  /** A surplus message is over the limit of count or size, whatever its age. */
  isSurplus: boolean;
}

/** @internal */
export interface Retention {
  store: Store;
  limits: Config['retention'];
  now: number;
  /** If this is true, mail that arrived while the clock was behind counts as no older than the mail before it. */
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

/**
 * Hands all due mail to `expirePage`, oldest first, and adds up what became of it.
 * @internal
 */
export async function expireMail(
  retention: Retention,
  expirePage: ExpirePage,
): Promise<Omit<Expiry, 'dryRun'>> {
  const { store } = retention;
  const result = { count: 0, size: 0, held: 0 };
  const messagesLeftByBag = new Map<number, number>();
  for await (const due of duePages(retention)) {
    for (const { bag } of due) {
      if (bag !== null && !messagesLeftByBag.has(bag))
        messagesLeftByBag.set(bag, store.messages.countIn(bag));
    }
    const { gone, held } = await expirePage(due);
    result.held += held.length;
    const goneIds = new Set(gone);
    for (const { size, bag } of due.filter(({ id }) => goneIds.has(id))) {
      result.count++;
      result.size += size;
      if (bag !== null) messagesLeftByBag.set(bag, (messagesLeftByBag.get(bag) ?? 0) - 1);
    }
  }
  const emptiedBags = [...messagesLeftByBag]
    .filter(([, messagesLeft]) => messagesLeft === 0)
    .map(([bag]) => store.bags.get(bag)?.path)
    .filter((path) => path !== undefined);
  return { ...result, bags: emptiedBags };
}

/**
 * Returns the cutoff: mail whose age counts from before this time is due. It is 0 if mail is kept for ever.
 * @internal
 */
export function cutoffOf({ limits, now }: Pick<Retention, 'limits' | 'now'>): number {
  if (limits.maxAge === undefined) return 0;
  return Math.max(now - limits.maxAge, 0);
}

/**
 * Returns the limits in words, for the audit log.
 * @internal
 */
export function ruleOf(retention: Retention): string {
  const { maxAge, maxMessages, maxBytes } = retention.limits;
  const rules: string[] = [];
  if (maxAge) rules.push(`received before ${new Date(cutoffOf(retention)).toISOString()}`);
  if (maxMessages) rules.push(`beyond ${maxMessages} messages`);
  if (maxBytes) rules.push(`beyond ${maxBytes} bytes`);
  return rules.join(', or ');
}

async function* duePages(retention: Retention): AsyncGenerator<DueMessage[]> {
  const { store, limits, distrustsClock, signal } = retention;
  const totals = store.totals();
  const cutoff = cutoffOf(retention);
  // A limit of 0 in the config means that there is none.
  let surplusMessages = totals.messages - totals.foreignMessages - (limits.maxMessages || Infinity);
  let surplusBytes = totals.bytes - totals.foreignBytes - (limits.maxBytes || Infinity);
  const hasSurplus = (): boolean => surplusMessages > 0 || surplusBytes > 0;
  // Stop at the newest key that can be due. Without this bound, each pass would scan all other nodes' mail.
  const endOfAged = cutoff * KEYS_PER_MILLISECOND + totals.keyDrift;
  let afterKey = BEFORE_FIRST_KEY;
  for (;;) {
    const beforeKey = hasSurplus() ? Number.MAX_SAFE_INTEGER : endOfAged;
    const page = store.messages.oldest(afterKey, beforeKey, REMOVED_AT_ONCE);
    const last = page.at(-1);
    if (!last) return;
    const due: DueMessage[] = [];
    for (const message of page) {
      const isSurplus = hasSurplus();
      const agesFrom = distrustsClock ? message.agesFrom : message.receivedAt;
      const isAged = agesFrom < cutoff;
      if (isSurplus || isAged) due.push({ ...message, isSurplus });
      surplusMessages--;
      surplusBytes -= message.size;
    }
    if (due.length > 0) yield due;
    afterKey = last.key;
    await yieldToIo(undefined, { signal });
  }
}
