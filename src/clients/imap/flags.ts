// IMAP's flags as a read state and tags, and back. The tags are those that Maildir's flags get.

const SYSTEM: Readonly<Record<string, string>> = {
  '\\answered': 'answered',
  '\\flagged': 'flagged',
  '\\draft': 'draft',
  '\\deleted': 'trashed',
  $forwarded: 'passed',
};
const FLAGS = new Map(
  Object.entries(SYSTEM).map(([flag, tag]) => [tag, flag.replace(/\w/, (letter) => letter.toUpperCase())]),
);

export function fromFlags(given: Iterable<string> = []): { read: boolean; tags: string[] } {
  const flags = [...given];
  return {
    read: flags.some((flag) => flag.toLowerCase() === '\\seen'),
    tags: flags.flatMap(
      (flag) =>
        (/^[\\$]/.test(flag) ? SYSTEM[flag.toLowerCase()] : undefined) ?? (flag.startsWith('\\') ? [] : flag),
    ),
  };
}

/** \Deleted is not set, as the next expunge would undo the restore. A keyword is an atom (RFC 9051 §9). */
export function toFlags({ read, tags }: { read: boolean; tags: readonly string[] }): string[] {
  const keyword = (tag: string): string => tag.replace(/[^!-~]|[(){%*"\\\]]/g, '_');
  return [
    ...(read ? ['\\Seen'] : []),
    ...tags.map((tag) => (tag !== 'trashed' && FLAGS.get(tag)) || keyword(tag)),
  ];
}
