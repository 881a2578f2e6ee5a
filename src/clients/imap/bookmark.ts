// A bookmark says how far the import of one IMAP folder has come. This file reads and writes its stored text.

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
