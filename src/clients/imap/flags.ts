// Turns IMAP's flags into a read state and tags, and back. The tags are those that Maildir's flags get.

const TAGS_BY_FLAG: Readonly<Record<string, string>> = {
  '\\answered': 'answered',
  '\\flagged': 'flagged',
  '\\draft': 'draft',
  '\\deleted': 'trashed',
  $forwarded: 'passed',
};
const FLAGS_BY_TAG = new Map(
  Object.entries(TAGS_BY_FLAG).map(([flag, tag]) => [
    tag,
    flag.replace(/\w/, (letter) => letter.toUpperCase()),
  ]),
);

export function fromFlags(given: Iterable<string> = []): { read: boolean; tags: string[] } {
  const flags = [...given];
  return {
    read: flags.some((flag) => flag.toLowerCase() === '\\seen'),
    tags: flags.map(tagOfFlag).filter((tag) => tag !== undefined),
  };
}

/** Returns the tag for a flag. A keyword is its own tag, and a system flag that is not in the table has none. */
function tagOfFlag(flag: string): string | undefined {
  const knownTag = /^[\\$]/.test(flag) ? TAGS_BY_FLAG[flag.toLowerCase()] : undefined;
  if (knownTag !== undefined) return knownTag;
  return flag.startsWith('\\') ? undefined : flag;
}

export function toFlags({ read, tags }: { read: boolean; tags: readonly string[] }): string[] {
  const flags = tags.map(flagOfTag);
  return read ? ['\\Seen', ...flags] : flags;
}

function flagOfTag(tag: string): string {
  // \Deleted is not set, because the next expunge would undo the restore.
  const knownFlag = tag === 'trashed' ? undefined : FLAGS_BY_TAG.get(tag);
  // A keyword is an atom (RFC 9051 §9), so the signs that an atom may not have are replaced.
  return knownFlag ?? tag.replace(/[^!-~]|[(){%*"\\\]]/g, '_');
}
