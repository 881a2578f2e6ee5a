// Reads one file, from a disk, a zip or standard input, as whatever its content shows it to be.
import { Readable } from 'node:stream';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import { isStorableTime } from '../../message/ids.js';
import { findFromLines } from '../../message/mbox-entry.js';
import { ByteWindow } from './byte-window.js';
import { asPlainText, gunzipped } from './decoding.js';
import { readEmlx } from './emlx.js';
import { headerFacts } from './header-facts.js';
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
import { decodeStoredMessage, scanMbox, type MboxDialect, type MboxIndexEntry } from './mbox-scanner.js';
import { SEPARATOR_LOOKAHEAD, readSeparator } from './mbox-separator.js';
import {
  folderMailbox,
  isInMaildir,
  isShadowCopy,
  isOwnExport,
  isUnfinishedDelivery,
  maildirFacts,
  mboxMailbox,
  timeInOwnName,
} from './path-facts.js';
import { SNIFF_SIZE, sniff, whyUnreadable, type FileKind } from './sniff.js';

const MAX_GZIP_LAYERS = 2;
const MAIL_NAME = /\.(eml|emlx|mbox|mbx)(\.gz)?$/i;

export interface SourceFile {
  /** Reports call the file by this name. */
  file: string;
  /**
   * The path is the file's names from the imported folder or zip down. A file that was given by itself has only its
   * folder's name and its own, and a stream has none.
   */
  path: readonly string[];
  /** This is true if the user named this very file, so that it is meant to be mail. */
  isNamedByUser: boolean;
  modified?: number | undefined;
  keywords?: readonly string[];
  dialect: MboxDialect | undefined;
  open(): AsyncIterable<Uint8Array>;
  /**
   * Reads the file as a zip. `wasGzipped` says that `content` came out of gzip, and so differs from the stored
   * file.
   */
  readZip(content: ByteWindow, wasGzipped: boolean): AsyncIterable<Item> | Iterable<Item>;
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
    for (let layer = 0; layer < MAX_GZIP_LAYERS; layer++) {
      // A file of Mailcask's own exports is always one message, even if its bytes look like gzip.
      if (kind !== 'gzip' || isOwnExport(path.at(-1) ?? '')) break;
      window = gunzipped(window);
      kind = sniff(await window.fill(SNIFF_SIZE));
    }
    const wasGzipped = window !== input;
    if (isOneMessage(kind, source)) {
      yield* readOneMessage(window, kind, source);
    } else if (kind === 'mbox' || kind === 'json') {
      window = await asPlainText(window);
      yield* kind === 'mbox' ? readMboxItems(window, source) : readJson(window, file);
    } else if (kind === 'zip') {
      yield* source.readZip(window, wasGzipped);
    } else {
      yield problemOfUnreadFile(kind, window.bytes, source);
    }
  } catch (error) {
    const cause = formatErrorForUser(error);
    const reason = errorCode(error).startsWith('Z_')
      ? `the packed data is damaged or cut short (${cause}), and the rest was not read`
      : cause;
    yield failed(file, reason, window.offset);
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
  const why = whyUnreadable(head, name);
  if (why) return failed(file, why);
  const isMeantAsMail = isNamedByUser || MAIL_NAME.test(name) || isInMaildir(path);
  return isMeantAsMail ? failed(file, NOT_MAIL) : skipped(file, NOT_MAIL);
}

async function* readOneMessage(window: ByteWindow, kind: FileKind, source: SourceFile): AsyncGenerator<Item> {
  const { file, path, modified } = source;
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
    yield toFoundMessage(source, 0, whole, maildirFacts(path, modified, source.keywords ?? []));
  } else {
    yield looseMessage(source, whole, entries[0]);
  }
}

function emlxMessage(source: SourceFile, content: Buffer): FoundMessage {
  const { raw, ...facts } = readEmlx(content);
  const message = toFoundMessage(source, 0, raw, { ...facts, mailbox: folderMailbox(source.path) });
  const isPartial = /\.partial\.emlx$/i.test(source.path.at(-1) ?? '');
  const warning = 'Apple Mail keeps its attachments in other files, and they were not imported';
  return isPartial ? { ...message, warning } : message;
}

/** Returns the message of a file such as an `.eml`. `mboxEntry` is given if the file starts with an mbox separator. */
function looseMessage(source: SourceFile, raw: Buffer, mboxEntry: MboxIndexEntry | undefined): FoundMessage {
  const name = source.path.at(-1) ?? '';
  const receivedAt = timeInOwnName(name) ?? Date.parse(mboxEntry?.receivedAt ?? '');
  const message = toFoundMessage(source, 0, raw, { receivedAt, mailbox: folderMailbox(source.path) });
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

async function firstTwoEntries(bytes: Buffer): Promise<MboxIndexEntry[]> {
  const entries: MboxIndexEntry[] = [];
  const window = await asPlainText(new ByteWindow(Readable.from([bytes])));
  for await (const { entry } of scanMbox(window, Infinity)) {
    entries.push(entry);
    if (entries.length === 2) break;
  }
  return entries;
}

async function* readMboxItems(window: ByteWindow, source: SourceFile): AsyncGenerator<Item> {
  const { file, path, isNamedByUser, dialect } = source;
  const mailbox = isNamedByUser ? undefined : mboxMailbox(path);
  for await (const { entry, stored, isThunderbirdStyle } of scanMbox(window, LARGEST_MESSAGE, dialect)) {
    if (!stored) {
      yield failed(file, TOO_LARGE, entry.offset);
      continue;
    }
    const facts = {
      mailbox,
      receivedAt: Date.parse(entry.receivedAt ?? ''),
      ...(entry.sender && { envelope: { from: entry.sender } }),
    };
    const raw = decodeStoredMessage(stored, entry.dialect);
    const { deleted, ...message } = toFoundMessage(source, entry.offset, raw, facts);
    // In an mbox that is not Thunderbird's, the mark of deletion is only a header field that the message came with.
    if (deleted && isThunderbirdStyle)
      yield skipped(file, 'Thunderbird has marked it as deleted', entry.offset);
    else yield message;
  }
}

/** Joins the facts about a message. What the container says comes first, then the header, then the file's own time. */
function toFoundMessage(
  { file, modified }: SourceFile,
  offset: number,
  raw: Buffer,
  facts: ImportMetadata,
): FoundMessage & { deleted: boolean } {
  const header = headerFacts(raw);
  // Programs that have no time write the start of 1970.
  const receivedAt = [facts.receivedAt, header.receivedAt, modified].find(
    (time) => time && isStorableTime(time),
  );
  return {
    kind: 'message',
    file,
    offset,
    raw,
    mailbox: facts.mailbox,
    receivedAt,
    envelope: facts.envelope ?? { from: header.sender },
    read: facts.read ?? header.read,
    tags: [...(facts.tags ?? []), ...header.tags],
    deleted: header.deleted,
  };
}
