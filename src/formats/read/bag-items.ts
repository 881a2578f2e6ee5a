// Reads the messages of a Mailcask bag, with their exact bytes and envelopes.
import { join } from 'node:path';
import { INDEX_FILE } from '../../bag/bag-format.js';
import type { BagReader } from '../../bag/bag-reader.js';
import { formatErrorForUser } from '../../base/errors.js';
import { failed, type Item } from './items.js';
import { recordItem } from './records.js';

/** A bag without an mbox is read from one of these files, which also have every byte. The fullest comes first. */
export const LOSSLESS_PAYLOADS = ['messages.json', 'messages.jsonl', 'messages.maildir.zip', 'messages.zip'];

export async function* readBagMbox(
  bag: BagReader,
  onProgress: (bytes: number) => void,
): AsyncGenerator<Item> {
  // Each message has a hash of its own, so a damaged mbox costs only the messages that were hit.
  await bag.verifyFile(`data/${INDEX_FILE}`);
  const file = join(bag.location, 'data', bag.mboxName ?? '');
  for await (const line of bag.indexLines()) {
    const offset = line.offset ?? 0;
    onProgress(bag.info.payloadSize / bag.info.count);
    yield await bag.readMessage(line).then(
      (raw) =>
        raw ? recordItem({ file, offset }, line, raw) : failed(file, `message ${line.id} has no place in it`),
      (error: unknown) => failed(file, formatErrorForUser(error), offset),
    );
  }
}
