// This file reads a PST, an OST or a .msg that the walk has come upon. It is loaded only then.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { openMsg } from '../../../message/outlook/msg-file.js';
import type { Item } from '../items.js';
import { SkippedItems, convertMapiItem, type OutlookOptions } from './outlook-items.js';
import { readPst } from './pst-reader.js';

/** Yields the items of a PST or an OST on the disk. `onProgress` is told of the bytes that are read, up to its size. */
export function* readPstFile(
  path: string,
  source: OutlookOptions & { file: string },
  onProgress?: (bytes: number) => void,
): Generator<Item> {
  const descriptor = openSync(path, 'r');
  try {
    const { size } = fstatSync(descriptor);
    let unreported = size;
    const read = (position: number, length: number): Buffer => {
      const bytes = Buffer.allocUnsafe(length);
      const progress = Math.min(length, unreported);
      unreported -= progress;
      onProgress?.(progress);
      return bytes.subarray(0, readSync(descriptor, bytes, 0, length, position));
    };
    yield* readPst({ size, read }, source.file, source);
    onProgress?.(unreported);
  } finally {
    closeSync(descriptor);
  }
}

export function readMsgFile(
  bytes: Buffer,
  source: OutlookOptions & { file: string },
  mailbox: string | undefined,
): Item[] {
  const item = openMsg(bytes);
  const skipped = new SkippedItems(source);
  return skipped.countIfSkipped(item)
    ? skipped.problems(source.file)
    : [convertMapiItem(item, source.file, mailbox)];
}
