// Reads one file, from a disk, a zip or standard input, as whatever its content shows it to be.
import { Readable } from 'node:stream';
import { formatErrorForUser } from '../../base/errors.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import { findFromLines } from '../../message/mbox-entry.js';
import { isMsgFile } from '../../message/outlook/msg-signature.js';
import { ByteWindow } from './byte-window.js';
import { COMPRESSED_NAME, unpackedWithinLimits } from './compression.js';
import { asPlainText } from './decoding.js';
import { readEmlx } from './emlx.js';
import { headerFacts, type HeaderFacts } from './header-facts.js';
import {
  NOT_MAIL,
  TOO_LARGE,
  failed,
  skipped,
  type ImportMetadata,
  type FoundMessage,
  type Item,
} from './items.js';
import { readJson } from './json-reader.js';
import { mailboxesOf, maildirMailbox, mboxMailbox, messageMailbox, type FilePlace } from './mailbox-names.js';
import { decodeStoredMessage, scanMbox, type MboxDialect, type ScannedEntry } from './mbox-scanner.js';
import { SEPARATOR_LOOKAHEAD, readSeparator } from './mbox-separator.js';
import {
  isBagMbox,
  isInMaildir,
  isShadowCopy,
  isOwnExport,
  isUnfinishedDelivery,
  maildirFlags,
  maildirTimes,
  timeInOwnName,
} from './path-facts.js';
import { MboxDating, receiptTime, type EntryTimes } from './receipt-time.js';
import { SNIFF_SIZE, sniff, whyAlmostMail, whyUnreadable, type FileKind } from './sniff.js';
import { readSpooled } from './spool.js';

const MAX_COMPRESSED_LAYERS = 2;
const MAIL_NAME = /\.(eml|emlx|mbox|mbx|msg|pst|ost|olm)$/i;

export interface SourceFile extends FilePlace {
  /** Reports call the file by this name. */
  file: string;
  modified?: number | undefined;
  keywords?: readonly string[];
  dialect: MboxDialect | undefined;
  outlookNotices?: boolean | undefined;
  /** This is set for a file that can be read at any position, without `open`. */
  onDisk?: { path: string; onProgress: (bytes: number) => void };
  open(): AsyncIterable<Uint8Array>;
  /**
   * Reads the file as a zip. `wasCompressed` says that `content` has been unpacked, and so differs from the stored
   * file.
   */
  readZip(content: ByteWindow, wasCompressed: boolean): AsyncIterable<Item> | Iterable<Item>;
}

/** Yields the items of a file. It never throws, because what goes wrong is an item too. */
export async function* readFile(source: SourceFile): AsyncGenerator<Item> {
  const { file, path, isNamedByUser } = source;
  if (!isNamedByUser && isShadowCopy(path)) {
    yield skipped(file, "a mail program's own file");
    return;
  }
  if (!isNamedByUser && isUnfinishedDelivery(path)) {
    yield skipped(file, 'an unfinished delivery');
    return;
  }
  const input = new ByteWindow(source.open());
  let window = input;
  try {
    let kind = sniff(await window.fill(SNIFF_SIZE));
    for (let layer = 0; layer < MAX_COMPRESSED_LAYERS; layer++) {
      // A file of Mailcask's own exports is always one message, even if its bytes look compressed.
      if (kind !== 'compressed' || isOwnExport(path.at(-1) ?? '')) break;
      window = await unpackedWithinLimits(window, input);
      kind = sniff(await window.fill(SNIFF_SIZE));
    }
    const wasCompressed = window !== input;
    if (isOneMessage(kind, source)) {
      yield* readOneMessage(window, kind, source);
    } else if (kind === 'mbox' || kind === 'json') {
      window = await asPlainText(window);
      yield* kind === 'mbox' ? readMboxItems(window, source) : readJson(window, file);
    } else if (kind === 'zip') {
      yield* source.readZip(window, wasCompressed);
    } else if (kind === 'pst') {
      yield* readPstItems(window, source, wasCompressed);
    } else if (kind === 'compound') {
      yield* await readCompoundFile(window, source);
    } else {
      yield problemOfUnreadFile(kind, window.bytes, source);
    }
  } catch (error) {
    yield failed(file, formatErrorForUser(error), window.offset);
  } finally {
    await input.close();
  }
}

/**
 * Returns whether the file is a single message. Its name only settles what its content leaves open: a message may
 * lack a header, or start with a From line.
 */
function isOneMessage(kind: FileKind, { path }: SourceFile): boolean {
  const name = path.at(-1) ?? '';
  const isMeantAsOne = /\.eml$/i.test(name) || isInMaildir(path);
  return (
    kind === 'message' ||
    kind === 'emlx' ||
    isOwnExport(name) ||
    (isMeantAsOne && (kind === 'text' || kind === 'mbox'))
  );
}

function problemOfUnreadFile(kind: FileKind, head: Buffer, { file, path, isNamedByUser }: SourceFile): Item {
  const name = path.at(-1) ?? '';
  if (kind === 'empty') return skipped(file, 'it is empty');
  const why = whyUnreadable(head);
  if (why) return failed(file, why);
  const isMeantAsMail =
    isNamedByUser || MAIL_NAME.test(name.replace(COMPRESSED_NAME, '')) || isInMaildir(path);
  return isMeantAsMail ? failed(file, whyAlmostMail(head) ?? NOT_MAIL) : skipped(file, NOT_MAIL);
}

async function* readPstItems(
  window: ByteWindow,
  source: SourceFile,
  wasCompressed: boolean,
): AsyncGenerator<Item> {
  const { readPstFile } = await import('./outlook/outlook-files.js');
  const { onDisk } = source;
  if (onDisk && !wasCompressed) yield* readPstFile(onDisk.path, source, onDisk.onProgress);
  else yield* readSpooled(window.rest(), (path) => readPstFile(path, source));
}

/** Reads an Outlook .msg. The documents of Office before 2007 start in the same way. */
async function readCompoundFile(window: ByteWindow, source: SourceFile): Promise<Item[]> {
  const whole = await window.fill(LARGEST_MESSAGE + 1);
  const isMsg = isMsgFile(whole) || /\.msg$/i.test(source.path.at(-1) ?? '');
  if (!isMsg) return [problemOfUnreadFile('compound', whole, source)];
  if (whole.length > LARGEST_MESSAGE) return [failed(source.file, TOO_LARGE)];
  const { readMsgFile } = await import('./outlook/outlook-files.js');
  return readMsgFile(whole, source, messageMailbox(source).mailbox);
}

async function* readOneMessage(window: ByteWindow, kind: FileKind, source: SourceFile): AsyncGenerator<Item> {
  const { file, path } = source;
  const name = path.at(-1) ?? '';
  const whole = await window.fill(LARGEST_MESSAGE + 1);
  const entries = kind === 'mbox' && !isOwnExport(name) ? await firstTwoEntries(whole) : [];
  if (entries.length > 1 && !isInMaildir(path)) {
    yield* readMboxItems(await asPlainText(window), source);
    return;
  }
  if (whole.length > LARGEST_MESSAGE) {
    yield failed(file, TOO_LARGE);
    return;
  }

  if (kind === 'emlx' && !isOwnExport(name)) {
    yield emlxMessage(source, whole);
  } else if (isInMaildir(path)) {
    yield maildirMessage(source, whole);
  } else {
    yield looseMessage(source, whole, entries[0]);
  }
}

function maildirMessage(source: SourceFile, raw: Buffer): FoundMessage {
  const { path, modified, keywords = [] } = source;
  const name = path.at(-1) ?? '';
  const header = headerFacts(raw);
  return toFoundMessage(source, raw, header, {
    ...mailboxesOf(source, maildirMailbox),
    ...maildirFlags(name, keywords),
    receivedAt: timeInOwnName(name) ?? receiptTime(header.times, maildirTimes(name, modified), modified),
  });
}

function emlxMessage(source: SourceFile, content: Buffer): FoundMessage {
  const { raw, ...facts } = readEmlx(content);
  const header = headerFacts(raw);
  const receivedAt = receiptTime(header.times, [facts.receivedAt], source.modified);
  const message = toFoundMessage(source, raw, header, {
    ...facts,
    ...mailboxesOf(source, messageMailbox),
    receivedAt,
  });
  const isPartial = /\.partial\.emlx$/i.test(source.path.at(-1) ?? '');
  const warning = 'Apple Mail keeps its attachments in other files, and they were not imported';
  return isPartial ? { ...message, warning } : message;
}

/** Returns the message of a file such as an `.eml`. `mboxEntry` is given if the file starts with an mbox separator. */
function looseMessage(source: SourceFile, raw: Buffer, mboxEntry: ScannedEntry | undefined): FoundMessage {
  const name = source.path.at(-1) ?? '';
  const header = headerFacts(raw);
  const foundTime = mboxEntry
    ? new MboxDating(source.modified).receiptTime(entryTimes(mboxEntry, header))
    : receiptTime(header.times, [], source.modified);
  const receivedAt = timeInOwnName(name) ?? foundTime;
  const message = toFoundMessage(source, raw, header, { ...mailboxesOf(source, messageMailbox), receivedAt });
  const mayBeMbox = !/\.eml$/i.test(name) && hasSeparator(raw);
  const warning = 'it has mbox separators but does not start with one, so it was imported as one message';
  return mayBeMbox ? { ...message, warning } : message;
}

function hasSeparator(bytes: Buffer): boolean {
  for (const { start, depth } of findFromLines(bytes)) {
    if (depth > 0) continue;
    const text = bytes.toString('latin1', start, start + SEPARATOR_LOOKAHEAD);
    if (readSeparator(text, { followsEmptyLine: false })) return true;
  }
  return false;
}

async function firstTwoEntries(bytes: Buffer): Promise<ScannedEntry[]> {
  const entries: ScannedEntry[] = [];
  const window = await asPlainText(new ByteWindow(Readable.from([bytes])));
  for await (const entry of scanMbox(window, Infinity)) {
    entries.push(entry);
    if (entries.length === 2) break;
  }
  return entries;
}

/** Yields the items of an mbox. Each waits until the next has been read, because its time may depend on that one. */
async function* readMboxItems(window: ByteWindow, source: SourceFile): AsyncGenerator<Item> {
  const mailboxes = mailboxesOf(source, mboxMailbox);
  const dating = new MboxDating(source.modified);
  const finish = ({ item, times }: MboxItem, next?: MboxItem): Item => {
    const foundTime = times && dating.receiptTime(times, next?.times);
    const receivedAt = isBagMbox(source.path) ? times?.separatorTime : foundTime;
    return item.kind === 'message' ? { ...item, ...mailboxes, receivedAt } : item;
  };
  let waiting: MboxItem | undefined;
  try {
    for await (const scanned of scanMbox(window, LARGEST_MESSAGE, source.dialect)) {
      const next = toMboxItem(scanned, source);
      if (waiting) yield finish(waiting, next);
      waiting = next;
    }
  } catch (error) {
    if (waiting) yield finish(waiting);
    throw error;
  }
  if (waiting) yield finish(waiting);
}

/** This is an item of an mbox that has no mailbox and no time of receipt yet. */
interface MboxItem {
  item: Item;
  times?: EntryTimes;
}

function toMboxItem(scanned: ScannedEntry, source: SourceFile): MboxItem {
  const { entry, stored, isThunderbirdStyle } = scanned;
  if (!stored) return { item: failed(source.file, TOO_LARGE, entry.offset) };
  const raw = decodeStoredMessage(stored, entry.dialect);
  const header = headerFacts(raw);
  // In an mbox that is not Thunderbird's, the mark of deletion is only a header field that the message came with.
  if (header.deleted && isThunderbirdStyle)
    return { item: skipped(source.file, 'Thunderbird has marked it as deleted', entry.offset) };
  const message = toFoundMessage(
    source,
    raw,
    header,
    entry.sender ? { envelope: { from: entry.sender } } : {},
  );
  return { item: { ...message, offset: entry.offset }, times: entryTimes(scanned, header) };
}

function entryTimes(scanned: ScannedEntry, header: HeaderFacts): EntryTimes {
  const separatorTime = Date.parse(scanned.entry.receivedAt ?? '');
  return { header: header.times, separatorTime, sender: kindOfSender(scanned, header) };
}

function kindOfSender(
  { entry, isThunderbirdStyle }: ScannedEntry,
  header: HeaderFacts,
): EntryTimes['sender'] {
  if (isThunderbirdStyle) return 'thunderbird';
  if (!entry.sender.includes('@')) return 'none';
  // Exports write these in place of a sender, so they are no sign of a real envelope.
  if (/^(mailer-daemon|nobody|unknown)@/i.test(entry.sender)) return 'header';
  const isInHeader = `${header.sender} ${header.from}`.toLowerCase().includes(entry.sender.toLowerCase());
  return isInHeader ? 'header' : 'envelope';
}

/** Joins the facts about a message. What the container says comes before the header. */
function toFoundMessage(
  { file }: SourceFile,
  raw: Buffer,
  header: HeaderFacts,
  facts: ImportMetadata,
): FoundMessage {
  return {
    kind: 'message',
    file,
    offset: 0,
    raw,
    ...facts,
    envelope: facts.envelope ?? { from: header.sender },
    read: facts.read ?? header.read,
    tags: [...(facts.tags ?? []), ...header.tags],
  };
}
