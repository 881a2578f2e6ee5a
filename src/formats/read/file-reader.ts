// Reads one file, from a disk, a zip or standard input, as whatever its content shows it to be.
import { Readable } from 'node:stream';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import { isStorableTime } from '../../message/ids.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import { fromLines } from '../../message/mbox-entry.js';
import { ByteWindow } from './byte-window.js';
import { asPlainText, gunzipped } from './decoding.js';
import { readEmlx } from './emlx.js';
import { headerFacts } from './header-facts.js';
import { NOT_MAIL, TOO_LARGE, failed, skipped, type Facts, type FoundMessage, type Item } from './items.js';
import { readJson } from './json-reader.js';
import { restoreMessage, scanMbox, type MboxDialect, type MboxIndexEntry } from './mbox-scanner.js';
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
  /** For reports. */
  file: string;
  /** Its names from the imported folder or zip down. Only its own name if it was given by itself. */
  path: readonly string[];
  /** The user named this very file, so it is meant to be mail. */
  named: boolean;
  modified?: number | undefined;
  keywords?: readonly string[];
  dialect: MboxDialect | undefined;
  open(): AsyncIterable<Uint8Array>;
  /** Reads it as a zip. `unwrapped` says that `content` came out of gzip, and so is not the file as it lies. */
  readZip(content: ByteWindow, unwrapped: boolean): AsyncIterable<Item> | Iterable<Item>;
}

/** Never throws: what goes wrong is an item too. */
export async function* readFile(source: SourceFile): AsyncGenerator<Item> {
  const { file, path, named } = source;
  if (!named && isShadowCopy(path)) {
    yield skipped(file, "a mail program's own file");
    return;
  }
  if (!named && isUnfinishedDelivery(path)) {
    yield skipped(file, 'an unfinished delivery');
    return;
  }
  const input = new ByteWindow(source.open());
  let window = input;
  try {
    let kind = sniff(await window.fill(SNIFF_SIZE));
    for (
      let layer = 0;
      kind === 'gzip' && layer < MAX_GZIP_LAYERS && !isOwnExport(path.at(-1) ?? '');
      layer++
    ) {
      window = gunzipped(window);
      kind = sniff(await window.fill(SNIFF_SIZE));
    }
    const unwrapped = window !== input;
    if (isOneMessage(kind, source)) {
      yield* readOneMessage(window, kind, source);
    } else if (kind === 'mbox' || kind === 'json') {
      window = await asPlainText(window);
      yield* kind === 'mbox' ? readMboxItems(window, source) : readJson(window, file);
    } else if (kind === 'zip') {
      yield* source.readZip(window, unwrapped);
    } else {
      yield refusal(kind, window.bytes, source);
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

/** The name only settles what the content leaves open: a message may lack a header, or start with a From line. */
function isOneMessage(kind: FileKind, { path }: SourceFile): boolean {
  const name = path.at(-1) ?? '';
  const meantAsOne = /\.eml$/i.test(name) || isInMaildir(path);
  return (
    kind === 'message' ||
    kind === 'emlx' ||
    isOwnExport(name) ||
    (meantAsOne && (kind === 'text' || kind === 'mbox'))
  );
}

function refusal(kind: FileKind, head: Buffer, { file, path, named }: SourceFile): Item {
  const name = path.at(-1) ?? '';
  if (kind === 'empty') return skipped(file, 'it is empty');
  const why = whyUnreadable(head, name);
  if (why) return failed(file, why);
  return named || MAIL_NAME.test(name) || isInMaildir(path)
    ? failed(file, NOT_MAIL)
    : skipped(file, NOT_MAIL);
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
    const { raw, ...facts } = readEmlx(whole);
    const message = described(source, 0, raw, { ...facts, mailbox: folderMailbox(path) });
    const warning = 'Apple Mail keeps its attachments in other files, and they were not imported';
    yield /\.partial\.emlx$/i.test(name) ? { ...message, warning } : message;
  } else if (isInMaildir(path)) {
    yield described(source, 0, whole, maildirFacts(path, modified, source.keywords ?? []));
  } else {
    const receivedAt = timeInOwnName(name) ?? Date.parse(entries[0]?.receivedAt ?? '');
    const message = described(source, 0, whole, { receivedAt, mailbox: folderMailbox(path) });
    const warning = 'it has mbox separators but does not start with one, so it was imported as one message';
    yield !/\.eml$/i.test(name) && hasSeparator(whole) ? { ...message, warning } : message;
  }
}

function hasSeparator(bytes: Buffer): boolean {
  for (const { start, depth } of fromLines(bytes)) {
    if (depth === 0 && readSeparator(bytes.toString('latin1', start, start + SEPARATOR_LOOKAHEAD), false))
      return true;
  }
  return false;
}

async function firstTwoEntries(bytes: Buffer): Promise<MboxIndexEntry[]> {
  const entries: MboxIndexEntry[] = [];
  for await (const { entry } of scanMbox(
    await asPlainText(new ByteWindow(Readable.from([bytes]))),
    Infinity,
  )) {
    if (entries.push(entry) === 2) break;
  }
  return entries;
}

async function* readMboxItems(window: ByteWindow, source: SourceFile): AsyncGenerator<Item> {
  const { file, path, named, dialect } = source;
  const mailbox = named ? undefined : mboxMailbox(path);
  for await (const { entry, stored, unsigned } of scanMbox(window, LARGEST_MESSAGE, dialect)) {
    if (!stored) {
      yield failed(file, TOO_LARGE, entry.offset);
      continue;
    }
    const facts = {
      mailbox,
      receivedAt: Date.parse(entry.receivedAt ?? ''),
      ...(entry.sender && { envelope: { from: entry.sender } }),
    };
    const { deleted, ...message } = described(
      source,
      entry.offset,
      restoreMessage(stored, entry.dialect),
      facts,
    );
    // In any other mbox the mark is only a header field that the message came with.
    yield deleted && unsigned ? skipped(file, 'Thunderbird has marked it as deleted', entry.offset) : message;
  }
}

/** What the container says comes first, then the header, then the file's own time. */
function described(
  { file, modified }: SourceFile,
  offset: number,
  raw: Buffer,
  facts: Facts,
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
