// This file tells an Outlook .msg from the other compound files, such as a .doc.
import { BadDataError } from '../bad-data.js';
import { openCompoundFile, startsLikeCompoundFile } from './compound-file.js';

export const VALUE_PREFIX = '__substg1.0_';
/** Node's own search for a UTF-16 string can hang in a buffer that starts at an odd address, so bytes are sought. */
const STORED_PREFIX = Buffer.from(VALUE_PREFIX, 'utf16le');

/** Returns true for a .msg, even a damaged one. */
export function isMsgFile(bytes: Buffer): boolean {
  if (!startsLikeCompoundFile(bytes) || !bytes.includes(STORED_PREFIX)) return false;
  try {
    // A document may have a message embedded in it, so only the names at the top count.
    return [...openCompoundFile(bytes).streams.keys()].some((name) => name.startsWith(VALUE_PREFIX));
  } catch (error) {
    if (error instanceof BadDataError) return true;
    throw error;
  }
}
