import { setImmediate as yieldToIo } from 'node:timers/promises';
import { MB } from './units.js';

/** Yields the items in batches, each of which ends when it reaches either limit. Pending I/O runs between batches. */
export async function* inBatches<Item>(
  items: AsyncIterable<Item> | Iterable<Item>,
  sizeOf: (item: Item) => number,
  limits = { items: 500, bytes: 8 * MB },
): AsyncGenerator<Item[]> {
  let batch: Item[] = [];
  let bytes = 0;
  for await (const item of items) {
    bytes += sizeOf(item);
    batch.push(item);
    if (batch.length < limits.items && bytes < limits.bytes) continue;
    yield batch;
    batch = [];
    bytes = 0;
    await yieldToIo();
  }
  if (batch.length > 0) yield batch;
}
