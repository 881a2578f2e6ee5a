// Works out what the place of a file says about the mail in it. `path` is the file's names from the imported folder
// down.
import { FLAG_TAGS } from '../../message/maildir-names.js';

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

/** Returns whether the file is the mbox of a Mailcask bag, as it lies in a zip of that bag. */
export const isBagMbox = (path: readonly string[]): boolean =>
  path.at(-2) === 'data' && path.at(-1) === 'messages.mbox';

/** Returns the flags in the name of a Maildir's file. `keywords` are Dovecot's names for the flags `a` to `z`. */
export function maildirFlags(name: string, keywords: readonly string[]): { read: boolean; tags: string[] } {
  const flags = Array.from(/[:;!]2,([A-Za-z]*)$/.exec(name)?.[1] ?? '');
  const tags = flags.map((flag) => FLAG_TAGS[flag] ?? keywords[flag.charCodeAt(0) - FIRST_KEYWORD_FLAG]);
  return { read: flags.includes('S'), tags: tags.filter((tag) => tag !== undefined) };
}

/** Returns the times that may be a Maildir file's time of delivery, the likelier first. */
export function maildirTimes(name: string, modified: number | undefined): (number | undefined)[] {
  const timeInName = timeInMaildirName(name);
  // Copying a Maildir renews the files' times and syncing one renews their names, so the earlier is the likelier.
  // Within a few seconds they are the same event, which the name has more exactly.
  const isFileTimeBetter =
    modified !== undefined && timeInName !== undefined && modified < timeInName - SAME_EVENT_MILLISECONDS;
  return isFileTimeBetter ? [modified, timeInName] : [timeInName, modified];
}

function timeInMaildirName(name: string): number | undefined {
  const [, seconds, microseconds = '0'] = /^(\d{1,11})\.(?:M(\d{1,6}))?/.exec(name) ?? [];
  return seconds === undefined ? undefined : Number(seconds) * 1000 + Math.floor(Number(microseconds) / 1000);
}

/** Returns the time of receipt in the name of a file that Mailcask exported, or undefined for any other name. */
export function timeInOwnName(name: string): number | undefined {
  if (OWN_MAILDIR.test(name)) return timeInMaildirName(name);
  return OWN_EML.test(name) ? Date.parse(name.replace(OWN_EML, '$1-$2-$3T$4:$5:$6Z')) : undefined;
}
