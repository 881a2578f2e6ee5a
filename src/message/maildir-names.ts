// How Maildir++ spells mailboxes and flags, in both directions.
import iconv from 'iconv-lite';
import { sha256 } from '../base/sha256.js';

const MAX_FOLDER_NAME = 200;

/** The flag letters that become tags, in the order that a file name has them. `S` is `read`. */
export const FLAG_TAGS: Readonly<Record<string, string>> = {
  D: 'draft',
  F: 'flagged',
  P: 'passed',
  R: 'answered',
  T: 'trashed',
};

/** `Work/Été` is `.Work.&AMk-t&AOk-`, and INBOX is the Maildir itself. A dot in a name is written `%2e`. */
export function toMaildirFolder(mailbox: string): string {
  if (mailbox === 'INBOX') return '';
  const escape = (sign: string): string => `%${sign.charCodeAt(0).toString(16)}`;
  const name = iconv
    .encode(mailbox, 'utf-7-imap')
    .toString('latin1')
    .replace(/[%.\\:*?"<>|~]|^\/|\/(?=\/|$)/g, escape)
    .replaceAll('/', '.');
  return `.${name.length > MAX_FOLDER_NAME ? name.slice(0, MAX_FOLDER_NAME) + sha256(name).slice(0, 16) : name}`;
}

export function fromMaildirFolder(folder: string): string {
  const name = folder
    .slice(1)
    .replaceAll('.', '/')
    .replace(/%([2-7][0-9a-f])/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return name.replace(/&[A-Za-z0-9+,]*-/g, (encoded) => iconv.decode(Buffer.from(encoded), 'utf-7-imap'));
}
