// A bookmark says how far the import of one IMAP folder has come. This file reads and writes its stored text.
import { sha256 } from '../../base/sha256.js';

/** A stored bookmark lists at most this many missed items. */
export const MAX_MISSED = 10_000;

/** Returns the name of a folder's bookmark. `mailbox` is the one that the user has chosen for all mail, if any. */
export function bookmarkNameOf(account: string, path: string, mailbox: string | undefined): string {
  return `imap:${sha256(JSON.stringify([account, path, mailbox]))}`;
}

export interface Bookmark {
  /** Every UID up to this one has been looked at. */
  lastUid: number;
  /**
   * The server did not hand over these UIDs, and each run tries them again. Older releases did not record them.
   */
  missed: number[] | 'not-recorded';
}

/**
 * Parses a bookmark. Under another UIDVALIDITY the numbers mean other messages, so the folder is then read from its
 * start.
 */
export function parseBookmark(text: string | undefined, uidValidity: bigint): Bookmark {
  const [validity, lastUid, missed] = text?.split(' ') ?? [];
  if (validity !== String(uidValidity)) return { lastUid: 0, missed: [] };
  if (missed === undefined) return { lastUid: Number(lastUid), missed: 'not-recorded' };
  const missedUids = missed.match(/\d+/g) ?? [];
  return { lastUid: Number(lastUid), missed: missedUids.map(Number) };
}

/** Returns a text such as `170535 20 missed:3,12`. Older releases read its first two words and ignore the third. */
export function formatBookmark(uidValidity: bigint, lastUid: number, missed: Iterable<number>): string {
  return `${String(uidValidity)} ${lastUid} missed:${[...missed].join()}`;
}

/**
 * Returns a text that lists at most `MAX_MISSED` items. If there are more, it ends before the first one that it leaves
 * out, so that a later run reads the folder from there, and no missed item counts as done.
 */
export function formatBoundedBookmark(
  uidValidity: bigint,
  lastUid: number,
  missed: readonly number[],
): string {
  const firstLeftOut = [...missed].sort((a, b) => a - b)[MAX_MISSED] ?? Infinity;
  const listed = missed.filter((uid) => uid < firstLeftOut);
  return formatBookmark(uidValidity, Math.min(lastUid, firstLeftOut - 1), listed);
}
