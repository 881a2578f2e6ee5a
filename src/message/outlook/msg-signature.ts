// This file tells an Outlook .msg from the other compound files, such as a .doc.
import { BadDataError } from '../bad-data.js';
import { openCompoundFile, startsLikeCompoundFile } from './compound-file.js';

export const VALUE_PREFIX = '__substg1.0_';

/** Returns true for a .msg, even a damaged one. */
export function isMsgFile(bytes: Buffer): boolean {
  if (!startsLikeCompoundFile(bytes) || !bytes.includes(VALUE_PREFIX, 0, 'utf16le')) return false;
  try {
    // A document may have a message embedded in it, so only the names at the top count.
    return [...openCompoundFile(bytes).streams.keys()].some((name) => name.startsWith(VALUE_PREFIX));
  } catch (error) {
    if (error instanceof BadDataError) return true;
    throw error;
  }
}
