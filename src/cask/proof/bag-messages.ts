// The messages of a bag, as mail.db takes them in.
import { join } from 'node:path';
import type { IndexLine } from '../../bag/bag-format.js';
import type { BagReader } from '../../bag/bag-reader.js';
import { sha256 } from '../../base/sha256.js';
import { LOSSLESS_PAYLOADS } from '../../formats/read/bag-items.js';
import { Walk } from '../../formats/read/walk.js';

export interface Losses {
  brokenLine: (number: number) => void;
  noBytes: (id: string) => void;
}

/** With their bytes if the bag has no mbox, as mail.db must then keep those. Such a bag must be in a folder. */
export async function* messagesIn(
  bag: BagReader,
  losses: Losses,
): AsyncGenerator<{ line: IndexLine; raw?: Buffer | undefined }> {
  const wanted = new Map<string, IndexLine[]>();
  for await (const line of bag.lines(losses.brokenLine)) {
    if (bag.mbox) yield { line };
    else wanted.set(line.sha256, [...(wanted.get(line.sha256) ?? []), line]);
  }
  const payload = LOSSLESS_PAYLOADS.find((name) => wanted.size > 0 && bag.files.includes(name));
  const walk = new Walk({ dialect: undefined, exclude: bag.folder, onProgress: () => undefined });
  for await (const item of payload ? walk.items(join(bag.folder, 'data', payload)) : []) {
    if (item.kind !== 'message') continue;
    for (const line of wanted.get(sha256(item.raw)) ?? []) yield { line, raw: item.raw };
    wanted.delete(sha256(item.raw));
  }
  for (const { id } of [...wanted.values()].flat()) losses.noBytes(id);
}
