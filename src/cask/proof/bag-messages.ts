// Reads the messages of a bag in the form in which mail.db takes them in.
import { join } from 'node:path';
import type { IndexLine } from '../../bag/bag-format.js';
import type { BagReader } from '../../bag/bag-reader.js';
import { sha256 } from '../../base/sha256.js';
import { LOSSLESS_PAYLOADS } from '../../formats/read/bag-items.js';
import { MailFinder } from '../../formats/read/walk.js';

/** These functions are told of the messages that cannot be read. */
export interface LossHandlers {
  onBrokenLine: (lineNumber: number) => void;
  onMissingBytes: (id: string) => void;
}

export interface BagMessage {
  line: IndexLine;
  /** The bytes are given only if the bag has no mbox, as mail.db must then keep them itself. */
  raw?: Buffer | undefined;
}

/** Yields the messages of a bag. A bag that has no mbox must be in a folder, and not in a bucket. */
export async function* messagesIn(bag: BagReader, losses: LossHandlers): AsyncGenerator<BagMessage> {
  // The lines that still need their bytes are kept by the hash of those bytes.
  const waiting = new Map<string, IndexLine[]>();
  for await (const line of bag.indexLines(losses.onBrokenLine)) {
    if (bag.mboxName) yield { line };
    else waiting.set(line.sha256, [...(waiting.get(line.sha256) ?? []), line]);
  }
  if (waiting.size === 0) return;

  const payload = LOSSLESS_PAYLOADS.find((name) => bag.payloadNames.includes(name));
  if (payload) {
    const walk = new MailFinder({ dialect: undefined, exclude: bag.location, onProgress: () => undefined });
    for await (const item of walk.items(join(bag.location, 'data', payload))) {
      if (item.kind !== 'message') continue;
      const hash = sha256(item.raw);
      for (const line of waiting.get(hash) ?? []) yield { line, raw: item.raw };
      waiting.delete(hash);
    }
  }
  for (const { id } of [...waiting.values()].flat()) losses.onMissingBytes(id);
}
