// Expires the oldest of a folder's own mail. Held mail stays on top of the limits, so a large hold never pushes new mail out.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import type { Config } from '../config/schema.js';
import type { AgedMessage } from '../store/catalogue.js';
import { KEYS_PER_MILLISECOND } from '../store/ids.js';
import type { Store } from '../store/store.js';
import type { Holds } from './holds.js';
import { REMOVED_AT_ONCE, type MailEdits } from './mail-edits.js';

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

export interface RetentionParts {
  store: Store;
  holds: Holds;
  edits: MailEdits;
  limits: Config['retention'];
  now: number;
  signal: AbortSignal;
}

export async function expireMail(parts: RetentionParts, dryRun: boolean): Promise<Expiry> {
  const { store, holds, edits } = parts;
  const result: Expiry = { count: 0, size: 0, held: 0, bags: [], dryRun };
  const leftIn = new Map<number, number>();
  for await (const due of duePages(parts)) {
    for (const { bag } of due)
      if (bag !== null && !leftIn.has(bag)) leftIn.set(bag, store.catalogue.countIn(bag));
    const ids = due.map(({ id }) => id);
    const { removed, held } = dryRun
      ? await holds.withUnheld(ids, (unheld) => ({
          removed: unheld.map((id) => ({ id })),
          held: ids.length - unheld.length,
        }))
      : await edits.remove(ids, ruleOf(parts));
    result.held += held;
    const gone = new Set(removed.map(({ id }) => id));
    for (const { size, bag } of due.filter(({ id }) => gone.has(id))) {
      result.count++;
      result.size += size;
      if (bag !== null) leftIn.set(bag, (leftIn.get(bag) ?? 0) - 1);
    }
  }
  result.bags = [...leftIn].flatMap(([bag, left]) => (left === 0 ? (store.bags.get(bag)?.path ?? []) : []));
  return result;
}

function ruleOf({ limits: { maxAge, maxMessages, maxBytes }, now }: RetentionParts): string {
  return [
    maxAge && `received before ${new Date(Math.max(now - maxAge, 0)).toISOString()}`,
    maxMessages && `beyond ${maxMessages} messages`,
    maxBytes && `beyond ${maxBytes} bytes`,
  ]
    .filter(Boolean)
    .join(', or ');
}

async function* duePages({ store, limits, now, signal }: RetentionParts): AsyncGenerator<AgedMessage[]> {
  const totals = store.totals();
  let messages = totals.messages - totals.foreignMessages - (limits.maxMessages || Infinity);
  let bytes = totals.bytes - totals.foreignBytes - (limits.maxBytes || Infinity);
  const isDue = ({ receivedAt, size }: AgedMessage): boolean => {
    const due = receivedAt < now - (limits.maxAge ?? Infinity) || messages > 0 || bytes > 0;
    [messages, bytes] = [messages - 1, bytes - size];
    return due;
  };
  // Or each pass would look through all of other nodes' mail for the next of our own.
  const endOfAged = Math.max(now - (limits.maxAge ?? now), 0) * KEYS_PER_MILLISECOND + totals.keyDrift;
  for (let after = -1; ;) {
    const page = store.catalogue.oldest(
      after,
      messages > 0 || bytes > 0 ? Number.MAX_SAFE_INTEGER : endOfAged,
      REMOVED_AT_ONCE,
    );
    const due = page.filter(isDue);
    const last = page.at(-1);
    if (!last || due.length === 0) return;
    yield due;
    after = last.key;
    await yieldToIo(undefined, { signal });
  }
}
