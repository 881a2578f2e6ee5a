// Works out what the place of a file says about the mail in it. `path` is the file's names from the imported folder
// down.
import { FLAG_TAGS, fromMaildirFolder } from '../../message/maildir-names.js';
import type { ImportMetadata } from './items.js';

/** Mailcask's own zip and Maildir exports give their files these names. */
const OWN_EML = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d\.\d{3})Z-\w+\.eml$/;
const OWN_MAILDIR = /\.mailcask[:;!]2,/;
const MAILDIR_NAME = /^\d{9,10}\.|[:;!]2,[A-Za-z]*$/;
/** A file's time and the time in its name are taken for the same event if they differ by no more than this. */
const SAME_EVENT_MILLISECONDS = 5000;
const FIRST_KEYWORD_FLAG = 'a'.charCodeAt(0);

/**
 * Returns whether a file is a resource fork or a search copy, which would pass for the message that it stands
 * beside.
 */
export const isShadowCopy = (path: readonly string[]): boolean =>
  /^\._|\.(emlxpart|wdseml|mozeml)$/.test(path.at(-1) ?? '') || path.includes('__MACOSX');

export const isOwnExport = (name: string): boolean => OWN_EML.test(name) || OWN_MAILDIR.test(name);

export function isInMaildir(path: readonly string[]): boolean {
  return /^(cur|new)$/.test(path.at(-2) ?? '') && MAILDIR_NAME.test(path.at(-1) ?? '');
}

/** A Maildir's `tmp` holds deliveries that never finished. */
export function isUnfinishedDelivery(path: readonly string[]): boolean {
  return path.at(-2) === 'tmp' && /^\d{9,10}\.[^.]+\./.test(path.at(-1) ?? '');
}

/** Returns what a Maildir says about one of its files. `keywords` are Dovecot's names for the flags `a` to `z`. */
export function maildirFacts(
  path: readonly string[],
  modified: number | undefined,
  keywords: readonly string[],
): ImportMetadata {
  const name = path.at(-1) ?? '';
  const flags = Array.from(/[:;!]2,([A-Za-z]*)$/.exec(name)?.[1] ?? '');
  const [, seconds, microseconds = '0'] = /^(\d{1,11})\.(?:M(\d{1,6}))?/.exec(name) ?? [];
  const timeInName =
    seconds === undefined ? undefined : Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000);
  // Copying a Maildir renews the files' times and syncing one renews their names, so the earlier is the true one.
  // Within a few seconds they are the same event, which the name has more exactly.
  const isFileTimeBetter =
    modified !== undefined &&
    !OWN_MAILDIR.test(name) &&
    (timeInName === undefined || modified < timeInName - SAME_EVENT_MILLISECONDS);
  const tags = flags.map((flag) => FLAG_TAGS[flag] ?? keywords[flag.charCodeAt(0) - FIRST_KEYWORD_FLAG]);
  const folders = path.slice(0, -2).filter((folder) => !/^\.?maildir$/i.test(folder));
  return {
    mailbox: folders.map((folder) => (folder.startsWith('.') ? fromMaildirFolder(folder) : folder)).join('/'),
    receivedAt: isFileTimeBetter ? modified : timeInName,
    read: flags.includes('S'),
    tags: tags.filter((tag) => tag !== undefined),
  };
}

/**
 * Returns the mailbox that the folders name. Thunderbird nests as `Work.sbd/2026`, and Apple Mail as
 * `Work.mbox/2026.mbox/mbox`.
 */
export function folderMailbox(path: readonly string[]): string {
  const names = path.map((name) => /^(.+)\.(sbd|mbox|imapmbox)$/i.exec(name)?.[1]);
  return names.filter((name) => name !== undefined).join('/');
}

/**
 * Returns the mailbox for an mbox in a folder or a zip, which is named after the file. An mbox that is given by
 * itself goes to INBOX.
 */
export function mboxMailbox(path: readonly string[]): string {
  const name = (path.at(-1) ?? '').replace(/\.gz$/i, '').replace(/\.(mbox|mbx)$/i, '');
  // Takeout has all mail in one file, with labels in place of folders.
  const hasGenericName = /^(mbox|messages|all mail including spam and trash.*)$/i.test(name);
  return [folderMailbox(path.slice(0, -1)), hasGenericName ? '' : name].filter(Boolean).join('/');
}

/** Returns the time of receipt in the name of an `.eml` that Mailcask exported, or undefined for any other name. */
export function timeInOwnName(name: string): number | undefined {
  return OWN_EML.test(name) ? Date.parse(name.replace(OWN_EML, '$1-$2-$3T$4:$5:$6Z')) : undefined;
}
