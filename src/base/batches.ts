import { setImmediate as yieldToIo } from 'node:timers/promises';
import { MB } from './units.js';

/** Cuts items into batches that end at either limit, and lets other work in between them. */
export async function* inBatches<Item>(
  items: AsyncIterable<Item> | Iterable<Item>,
  sizeOf: (item: Item) => number,
  limits = { items: 500, bytes: 8 * MB },
): AsyncGenerator<Item[]> {
  let [batch, bytes] = [[] as Item[], 0];
  for await (const item of items) {
    bytes += sizeOf(item);
    if (batch.push(item) < limits.items && bytes < limits.bytes) continue;
    yield batch;
    [batch, bytes] = [[], 0];
    await yieldToIo();
  }
  if (batch.length > 0) yield batch;
}
