// Gmail has each mail once, and shows it in a folder for each of its labels. This file turns labels into tags, and
// chooses the folders in which each mail is met once. Folder names are translated, so their attributes tell them apart.
import type { ImapFlow } from 'imapflow';
import type { Folder } from './folders.js';

/** For each system label, these are its spellings as a label or as a folder's attribute, and its name in Takeout. */
const SYSTEM_LABELS = [
  { spellings: ['\\all', '\\allmail'], name: 'All Mail' },
  { spellings: ['\\inbox'], name: 'Inbox' },
  { spellings: ['\\sent'], name: 'Sent' },
  { spellings: ['\\draft', '\\drafts'], name: 'Drafts' },
  { spellings: ['\\starred', '\\flagged'], name: 'Starred' },
  { spellings: ['\\important'], name: 'Important' },
  { spellings: ['\\spam', '\\junk'], name: 'Spam' },
  { spellings: ['\\trash'], name: 'Trash' },
  { spellings: ['\\muted'], name: 'Muted' },
] as const;
/** These say where a mail is shown, and do not become tags. */
const PLACES = ['All Mail', 'Inbox'];

type SystemLabel = (typeof SYSTEM_LABELS)[number]['name'];

export const isGmail = (client: ImapFlow): boolean => client.capabilities.has('X-GM-EXT-1');

function findSystemLabel(spelling: string): SystemLabel | undefined {
  const lowerCase = spelling.toLowerCase();
  return SYSTEM_LABELS.find(({ spellings }) => spellings.some((known) => known === lowerCase))?.name;
}

function systemLabelOf({ name, attributes }: Folder): SystemLabel | undefined {
  return name === 'INBOX' ? 'Inbox' : attributes.map(findSystemLabel).find(Boolean);
}

const labelOf = (folder: Folder): string => systemLabelOf(folder) ?? folder.path;

export const isAllMail = (folder: Folder): boolean => systemLabelOf(folder) === 'All Mail';

/** Mail in these two folders is in no other, and not in All Mail either. */
export function isSpamOrTrash(folder: Folder): boolean {
  const label = systemLabelOf(folder);
  return label === 'Spam' || label === 'Trash';
}

/** Returns the tags for a mail's labels. Gmail leaves out the label of the open folder, so that is added. */
export function tagsOfLabels(labels: Iterable<string>, openFolder: Folder): string[] {
  const names = Array.from(labels, (label) => findSystemLabel(label) ?? label);
  return [...new Set([...names, labelOf(openFolder)])].filter((name) => !PLACES.includes(name));
}

/** Returns the fewest folders that have all mail of `folders`. If All Mail is not among them, that is every one. */
export function foldersWithEachMail(folders: Folder[]): Folder[] {
  const allMail = folders.find(isAllMail);
  return allMail ? [allMail, ...folders.filter(isSpamOrTrash)] : folders;
}

/** Returns the folders in the order in which a mail leaves them: its labels, then All Mail, then Spam or Trash. */
export function inOrderOfRemoval(folders: Folder[]): Folder[] {
  const labels = folders.filter((folder) => !isAllMail(folder) && !isSpamOrTrash(folder));
  return [...labels, ...folders.filter(isAllMail), ...folders.filter(isSpamOrTrash)];
}
