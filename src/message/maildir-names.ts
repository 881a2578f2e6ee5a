// This file converts mailbox names and flags to and from their Maildir++ spelling.
import iconv from 'iconv-lite';
import { sha256 } from '../base/sha256.js';

const MAX_FOLDER_NAME = 200;

/**
 * These flag letters become tags. They are in the order that a file name has them. `S` is absent, as it means
 * `read`.
 */
export const FLAG_TAGS: Readonly<Record<string, string>> = {
  D: 'draft',
  F: 'flagged',
  P: 'passed',
  R: 'answered',
  T: 'trashed',
};

/**
 * Returns the Maildir folder of a mailbox: `Work/Été` becomes `.Work.&AMk-t&AOk-`, and a dot in a name becomes `%2e`.
 * For INBOX it returns `''`, because INBOX is the Maildir itself.
 */
export function toMaildirFolder(mailbox: string): string {
  if (mailbox === 'INBOX') return '';
  const escape = (sign: string): string => `%${sign.charCodeAt(0).toString(16)}`;
  const name = iconv
    .encode(mailbox, 'utf-7-imap')
    .toString('latin1')
    .replace(/[%.\\:*?"<>|~]|^\/|\/(?=\/|$)/g, escape)
    .replaceAll('/', '.');
  if (name.length <= MAX_FOLDER_NAME) return `.${name}`;
  // The hash keeps long names apart that start alike.
  return `.${name.slice(0, MAX_FOLDER_NAME)}${sha256(name).slice(0, 16)}`;
}

export function fromMaildirFolder(folder: string): string {
  const name = folder
    .slice(1)
    .replaceAll('.', '/')
    .replace(/%([2-7][0-9a-f])/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return name.replace(/&[A-Za-z0-9+,]*-/g, (encoded) => iconv.decode(Buffer.from(encoded), 'utf-7-imap'));
}
