// How far the import of one IMAP folder has come, and the text in which that is stored.

export interface Bookmark {
  /** Every UID up to this one has been looked at. */
  lastUid: number;
  /**
   * The UIDs that the server did not hand over, which each run tries again. Undefined in a bookmark from a release
   * that did not record them.
   */
  missed: number[] | undefined;
}

/** Under another UIDVALIDITY the numbers mean other messages, so the folder is then read from its start. */
export function parseBookmark(text: string | undefined, uidValidity: bigint): Bookmark {
  const [validity, lastUid, missed] = text?.split(' ') ?? [];
  if (validity !== String(uidValidity)) return { lastUid: 0, missed: [] };
  return {
    lastUid: Number(lastUid),
    missed: missed === undefined ? undefined : (missed.match(/\d+/g) ?? []).map(Number),
  };
}

/** Returns a text such as `170535 20 missed:3,12`. Older releases read its first two words and ignore the third. */
export function formatBookmark(uidValidity: bigint, lastUid: number, missed: Iterable<number>): string {
  return `${String(uidValidity)} ${lastUid} missed:${[...missed].join()}`;
}
