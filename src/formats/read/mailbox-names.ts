// Names the mailbox of a file after its folders, without those that a mail program adds for its own purposes. Where
// Mailcask 0.1 chose another mailbox, that is named too, so that mail which it imported stays a duplicate.
import { fold } from '../../base/fold.js';
import { fromMaildirFolder } from '../../message/maildir-names.js';
import { toMailbox } from '../../message/labels.js';
import { COMPRESSED_NAME } from './compression.js';
import type { ImportMetadata } from './items.js';
import { isBagMbox } from './path-facts.js';

export type Mailboxes = Pick<ImportMetadata, 'mailbox' | 'earlierMailbox'>;

export interface FilePlace {
  /**
   * The path is the file's names from the imported folder or zip down. A file that was given by itself has only its
   * folder's name and its own, and a stream has none.
   */
  path: readonly string[];
  /** This is the path as Mailcask 0.1 read it from a zip, if that was in another charset. */
  earlierPath?: readonly string[] | undefined;
  /** This is true if the user named this very file, so that it is meant to be mail. */
  isNamedByUser: boolean;
  /** This is the name of the folder that the user gave, if the file lies under it. */
  importedFolder?: string | undefined;
}

/** Thunderbird nests as `Work.sbd/2026`, and Apple Mail as `Work.mbox/2026.mbox/mbox`. */
const MAILBOX_FOLDER = /^(.+)\.(?:sbd|mbox|imapmbox)$/i;
const GENERIC_MBOX_NAME = /^(mbox|messages|all mail including spam and trash.*)$/i;
/**
 * Takeout has all mail in one file, with labels in place of folders. This matches that file's folded name in other
 * languages: their words for "all mail", and then the start of "including spam and trash".
 */
const TRANSLATED_ALL_MAIL =
  /^(alle? (e-?mails?|e-?post|mails?|berichten)|al (e-?)?mail|tous les messages|todo el correo|tot el correu|tutti i messaggi|tutta la posta|todos os e-?mails|todo o correio|cala poczta|wszystkie|veskera posta|vsetky spravy|kaikki viestit|osszes level|toate mesajele|вся почта|уся пошта|すべてのメール|所有邮件|所有郵件).*(spam|спам|skrap|soppel|roska|迷惑|垃圾)/;

const UUID = String.raw`[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}`;
/** These match runs of folders that say nothing about the mail, in a path that starts and ends with a slash. */
const NOISE = [
  // Google Takeout names a download after its time.
  String.raw`/takeout-\d{8}T\d{6}Z[^/]*`,
  // Apple Mail's store has a folder for each account, and spreads a mailbox's files over numbered folders.
  String.raw`(?:/Library)?(?:/Mail)?/V\d+(?:/Mailboxes|(?=/${UUID}/|/(?:IMAP|POP|EWS)-))`,
  String.raw`(?<=\.(?:imap)?mbox)(?:/[0-9a-f-]+)?(?:/Data(?:/\d+)*)?/(?:Messages|Attachments(?:/[^/]+)*)(?=/$)`,
  String.raw`/${UUID}(?=/[^/]+\.mbox/|/Data/)`,
  // A Thunderbird profile has a folder for each server, whose name is kept.
  // A name such as `jennifer.smith` has a profile's form too, so the folder above it or its ending must confirm it.
  String.raw`(?:/\.?thunderbird(?:/Profiles)?|/Profiles)/\w{8}\.[^/]+(?=/(?:Imap)?Mail/)`,
  String.raw`/\w{8}\.default[^/]*(?=/(?:Imap)?Mail/)`,
  String.raw`(?:/Mail)?/Local Folders`,
  String.raw`/ImapMail|/Mail(?=/(?:pop3?|mail)\.[^/]+\.[^/]+/)`,
].map((pattern) => new RegExp(`(?:${pattern})(?=/)`, 'gi'));
/** Takeout has its `.mbox` files in a folder whose name is the word for mail in the user's language. */
const TAKEOUT_FOLDERS = /\/Takeout(?: \d+)?\/[^/]+(?=\/$)/i;
const EMLX_FOLDERS = /(?:\/Data(?:\/\d+)*)?\/Messages(?=\/$)/;

/** Returns the mailboxes that `nameOf` gives for a file, of which the earlier one comes from the earlier path. */
export function mailboxesOf(place: FilePlace, nameOf: (place: FilePlace) => Mailboxes): Mailboxes {
  if (!place.earlierPath) return nameOf(place);
  const earlier = nameOf({ ...place, path: place.earlierPath });
  return { ...nameOf(place), earlierMailbox: earlier.earlierMailbox ?? earlier.mailbox ?? '' };
}

/** Returns the mailbox of a file in the `cur` or `new` of a Maildir. */
export function maildirMailbox({ path }: FilePlace): Mailboxes {
  const folders = path
    .slice(0, -2)
    .filter((folder) => !/^\.?maildir$/i.test(folder))
    .map((folder) => (folder.startsWith('.') ? fromMaildirFolder(folder) : folder));
  return { mailbox: folders.join('/') };
}

/** Returns the mailbox of a file that is one message, such as an `.eml` or an `.emlx`. */
export function messageMailbox(place: FilePlace): Mailboxes {
  const { path, isNamedByUser } = place;
  const earlier = markedFolders(path);
  if (isNamedByUser) return { mailbox: earlier.join('/') };
  const name = (path.at(-1) ?? '').replace(COMPRESSED_NAME, '');
  // The files of some Maildirs have names of no known form. A folder `new` of `.eml` files is more likely a user's.
  const isMaildirFile = path.at(-2) === 'cur' || (path.at(-2) === 'new' && !/\.emlx?$/i.test(name));
  const folders = isMaildirFile ? (maildirMailbox(place).mailbox ?? '').split('/') : path.slice(0, -1);
  return toMailboxes(meaningfulFolders(folders, place), earlier);
}

/**
 * Returns the mailbox for an mbox in a folder or a zip, which is named after the file. An mbox that is given by
 * itself goes to INBOX.
 */
export function mboxMailbox(place: FilePlace): Mailboxes {
  const { path, isNamedByUser } = place;
  if (isNamedByUser) return {};
  const folders = path.slice(0, -1);
  const name = (path.at(-1) ?? '').replace(COMPRESSED_NAME, '').replace(/\.(mbox|mbx)$/i, '');
  const earlierName = GENERIC_MBOX_NAME.test(name) ? '' : name;
  const earlier = [...markedFolders(folders), earlierName];
  if (isBagMbox(path)) return toMailboxes(earlier, earlier);
  // Thunderbird's files have no ending, and a user may well call a folder Messages.
  const isUsersName = /^messages$/i.test(path.at(-1) ?? '');
  const isGeneric = (GENERIC_MBOX_NAME.test(name) && !isUsersName) || TRANSLATED_ALL_MAIL.test(fold(name));
  return toMailboxes([...meaningfulFolders(folders, place), isGeneric ? '' : name], earlier);
}

function meaningfulFolders(folders: readonly string[], { path, importedFolder = '' }: FilePlace): string[] {
  // The imported folder is no part of the mailbox, but it may show that the folder below it is noise.
  const isBelowNoise = /^(Takeout( \d+)?|V\d+)$/.test(importedFolder);
  const top = isBelowNoise ? `/${importedFolder}` : '';
  let text = `${top}/${folders.map((folder) => `${folder}/`).join('')}`;
  for (const pattern of NOISE) text = text.replace(pattern, '');
  const name = (path.at(-1) ?? '').replace(COMPRESSED_NAME, '');
  if (/\.emlx$/i.test(name)) text = text.replace(EMLX_FOLDERS, '');
  if (/\.mbox$/i.test(name)) text = text.replace(TAKEOUT_FOLDERS, '');
  if (text.startsWith(`${top}/`)) text = text.slice(top.length);
  return text.split('/').map((folder) => MAILBOX_FOLDER.exec(folder)?.[1] ?? folder);
}

/** Returns only the folders whose ending marks them as mailboxes. Mailcask 0.1 kept no others. */
function markedFolders(path: readonly string[]): string[] {
  return path.map((name) => MAILBOX_FOLDER.exec(name)?.[1]).filter((name) => name !== undefined);
}

function toMailboxes(names: readonly string[], earlierNames: readonly string[]): Mailboxes {
  // macOS writes an accented letter in a file name as two characters.
  const mailbox = names.filter(Boolean).join('/').normalize('NFC');
  const earlierMailbox = earlierNames.filter(Boolean).join('/');
  return toMailbox(mailbox) === toMailbox(earlierMailbox) ? { mailbox } : { mailbox, earlierMailbox };
}
