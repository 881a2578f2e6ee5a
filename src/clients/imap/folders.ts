// Lists and makes the folders of an IMAP account, and finds them by the names that Mailcask gives them.
import type { ImapFlow } from 'imapflow';
import { toMailbox } from '../../message/labels.js';

export interface Folder {
  /** The path is spelled as the server spells it. */
  path: string;
  /** The name has `/` between its levels. */
  name: string;
  delimiter: string;
  /** These are the attributes that LIST gives, such as `\trash`, in lower case. */
  attributes: string[];
}

/** Returns the folders that can hold mail, INBOX first. */
export async function listFolders(client: ImapFlow): Promise<Folder[]> {
  const listed = await client.list();
  const folders = listed
    .map(({ path, parent, name, delimiter, flags }) => ({
      path,
      name: toMailbox([...parent, name].join('/')),
      delimiter,
      attributes: Array.from(flags, (flag) => flag.toLowerCase()),
    }))
    .filter(({ attributes }) => !attributes.includes('\\noselect') && !attributes.includes('\\nonexistent'));
  const inboxes = folders.filter(({ name }) => name === 'INBOX');
  const others = folders.filter(({ name }) => name !== 'INBOX');
  return [...inboxes, ...others];
}

export const isNamed = (folder: Folder, name: string): boolean =>
  folder.name === toMailbox(name) || folder.path === name;

export const isBeneath = (folder: Folder, name: string): boolean =>
  folder.name.startsWith(`${name}/`) || folder.path.startsWith(`${name}${folder.delimiter}`);

/**
 * Returns the path of a folder, which is made with its parents if it is missing. Signs that servers refuse in a name
 * become `_`.
 */
export async function ensureFolder(client: ImapFlow, name: string): Promise<string> {
  const folders = await listFolders(client);
  const [firstListed] = await client.list();
  const delimiter = firstListed?.delimiter || '/';
  const levels = name
    .replace(/^[~#]|[%*]/g, '_')
    .split('/')
    .filter(Boolean)
    .map((level) => level.replaceAll(delimiter, '_'));
  const known =
    folders.find((folder) => isNamed(folder, name)) ??
    folders.find((folder) => isNamed(folder, levels.join('/')));
  if (known) return known.path;
  const created = await client.mailboxCreate(levels);
  return created.path;
}
