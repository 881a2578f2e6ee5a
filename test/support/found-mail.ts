// Runs the readers of mail files without a data folder.
import { MailFinder } from '../../src/formats/read/walk.js';
import { scratch } from './sink.js';

/** Returns the messages and problems under a path. */
export async function itemsUnder(path) {
  const items = [];
  for await (const item of new MailFinder({ exclude: scratch(), onProgress() {} }).items(path))
    items.push(item);
  return items;
}
