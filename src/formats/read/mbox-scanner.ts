// Cuts an mbox of any dialect into entries, holding one at a time.
import { MailcaskError } from '../../base/errors.js';
import { firstValue, readFields, splitAtEmptyLine } from '../../message/header-block.js';
import { findFromLines, lfToCrlf, unquote } from '../../message/mbox-entry.js';
import type { ByteWindow } from './byte-window.js';
import { SEPARATOR_LOOKAHEAD, readSeparator, type Separator } from './mbox-separator.js';

export const DIALECTS = ['mboxrd', 'mboxo', 'mboxcl', 'mboxcl2'] as const;
export type MboxDialect = (typeof DIALECTS)[number];

/** A From line loses one quote mark if it has no more than this many. With more, they are all the sender's own. */
const QUOTE_DEPTH: Record<MboxDialect, number> = { mboxrd: Infinity, mboxo: 1, mboxcl: 1, mboxcl2: 0 };
const NEXT_FROM = Buffer.from('\nFrom');
const LF = 0x0a;
const CR = 0x0d;
/** This many bytes before a line feed are enough to tell whether it ends an empty line. */
const LOOKBEHIND = 3;
/** Two line ends have at most this many bytes. */
const TWO_LINE_ENDS = 4;
const LENGTH_FIELD_START = /(?<![^\n])content-length[ \t]*:/i;
/** A Content-Length field is read from this many bytes, which is the longest line that RFC 5322 allows. */
const LENGTH_FIELD_SIZE = 1000;

export interface MboxIndexEntry {
  /** The entry starts with its separator line at this offset, and its length reaches up to the next separator. */
  offset: number;
  length: number;
  /** The message starts at this offset within the entry. */
  messageOffset: number;
  messageLength: number;
  /** The sender and the time are those of the separator. If it has none, they are empty and null. */
  sender: string;
  receivedAt: string | null;
  /** The entry was read as this dialect. */
  dialect: MboxDialect;
}

export interface ScannedEntry {
  entry: MboxIndexEntry;
  /**
   * These are the message's bytes as the mbox stores them, valid only until the next entry is asked for. A message
   * that is too large has none.
   */
  stored: Buffer | undefined;
  isThunderbirdStyle: boolean;
}

/** Both offsets count from the start of the window. */
interface EntryEnd {
  messageEnd: number;
  nextEntry: number;
}

/** Returns the message for its stored form. By RFC 4155, the LF of an mbox stands for CRLF. */
export function decodeStoredMessage(stored: Buffer, dialect: MboxDialect): Buffer {
  const lines = unquote(stored, QUOTE_DEPTH[dialect]);
  return lines.includes(CR) ? Buffer.from(lines) : lfToCrlf(lines);
}

/** Yields the entries of an mbox. A message over `maxSize` is never held whole, and comes without its bytes. */
export async function* scanMbox(
  window: ByteWindow,
  maxSize: number,
  declaredDialect?: MboxDialect,
): AsyncGenerator<ScannedEntry> {
  await skipWhiteSpace(window);
  const mayHaveLengths = declaredDialect !== 'mboxrd' && declaredDialect !== 'mboxo';
  let dialectWithLength: MboxDialect = 'mboxcl';
  while ((await window.fill(1)).length > 0) {
    const separator = await separatorAt(window, 0, { followsEmptyLine: true });
    if (!separator)
      throw new MailcaskError('NOT_MAIL', 'it is not an mbox, as it does not start with a "From " line');
    const { offset } = window;
    const messageStart = separator.length;
    const nextSeparator = await findNextSeparator(window, messageStart, maxSize);
    const droppedBytes = window.offset - offset;
    const isWhole = droppedBytes === 0;
    const endByLength =
      isWhole && mayHaveLengths
        ? await findEndByLength(window, messageStart, nextSeparator, maxSize)
        : undefined;
    const { messageEnd, nextEntry } = endByLength ?? {
      messageEnd: endBeforeClosingLine(window.bytes, isWhole ? messageStart : 0, nextSeparator),
      nextEntry: nextSeparator,
    };
    const messageLength = droppedBytes + messageEnd - messageStart;
    const isTooLarge = !isWhole || messageLength > maxSize;
    const stored = isTooLarge ? undefined : window.bytes.subarray(messageStart, messageEnd);

    // The two dialects with a length differ only in quoting, and one bare From line shows which this is.
    if (endByLength && stored && dialectWithLength === 'mboxcl' && hasBareFromLine(stored))
      dialectWithLength = 'mboxcl2';
    const detectedDialect = endByLength ? dialectWithLength : 'mboxrd';
    const receivedAt = separator.receivedAt === null ? null : new Date(separator.receivedAt).toISOString();
    yield {
      entry: {
        offset,
        length: droppedBytes + nextEntry,
        messageOffset: messageStart,
        messageLength,
        sender: separator.sender,
        receivedAt,
        dialect: declaredDialect ?? detectedDialect,
      },
      stored,
      isThunderbirdStyle: separator.isThunderbirdStyle,
    };
    window.skip(nextEntry);
  }
}

async function skipWhiteSpace(window: ByteWindow): Promise<void> {
  const bytes = await window.fill(SEPARATOR_LOOKAHEAD);
  const whiteSpace = /^[ \t\r\n]*/.exec(bytes.toString('latin1', 0, SEPARATOR_LOOKAHEAD))?.[0] ?? '';
  window.skip(whiteSpace.length);
}

async function separatorAt(
  window: ByteWindow,
  start: number,
  context: { followsEmptyLine: boolean },
): Promise<Separator | undefined> {
  const end = start + SEPARATOR_LOOKAHEAD;
  const bytes = await window.fill(end);
  return readSeparator(bytes.toString('latin1', start, end), context);
}

/**
 * Returns where in the window the next separator starts, or else where the mbox ends. Once a message proves too
 * large, this moves the window on, so that only the message's tail stays in memory.
 */
async function findNextSeparator(window: ByteWindow, messageStart: number, maxSize: number): Promise<number> {
  // The search starts at the separator's own line feed, as the message may be empty.
  let searchFrom = messageStart - 1;
  let maxHeld = messageStart + maxSize + SEPARATOR_LOOKAHEAD;
  for (;;) {
    const { bytes } = window;
    const lineFeed = bytes.indexOf(NEXT_FROM, searchFrom);
    if (lineFeed >= 0) {
      const lineStart = lineFeed + 1;
      const textBefore = bytes.toString('latin1', Math.max(0, lineFeed - LOOKBEHIND), lineFeed);
      const followsEmptyLine = /\n\r*$/.test(textBefore);
      if (await separatorAt(window, lineStart, { followsEmptyLine })) return lineStart;
      searchFrom = lineStart;
      continue;
    }
    if (window.hasEnded) return bytes.length;
    searchFrom = Math.max(searchFrom, bytes.length - NEXT_FROM.length);
    if (searchFrom > maxHeld) {
      window.skip(searchFrom - LOOKBEHIND);
      searchFrom = LOOKBEHIND;
      maxHeld = SEPARATOR_LOOKAHEAD;
    }
    await window.fill(window.bytes.length + 1);
  }
}

/**
 * Returns where an entry ends by its Content-Length. Returns undefined if it has none, or if the length leads neither
 * to a separator nor to the end of the mbox.
 */
async function findEndByLength(
  window: ByteWindow,
  messageStart: number,
  nextSeparator: number,
  maxSize: number,
): Promise<EntryEnd | undefined> {
  const message = window.bytes.subarray(messageStart, nextSeparator);
  const { headerEnd, bodyStart } = splitAtEmptyLine(message);
  const length = contentLength(message.subarray(0, headerEnd));
  if (length === undefined || bodyStart + length > maxSize) return undefined;

  const messageEnd = messageStart + bodyStart + length;
  // One byte more than the line ends shows whether the mbox ends after them.
  const bytes = await window.fill(messageEnd + TWO_LINE_ENDS + 1);
  const textAfter = bytes.toString('latin1', messageEnd, messageEnd + TWO_LINE_ENDS);
  const lineEnds = /^(\r?\n){0,2}/.exec(textAfter)?.[0] ?? '';
  const nextEntry = messageEnd + lineEnds.length;
  if (nextEntry === bytes.length) return { messageEnd, nextEntry };
  if (nextEntry > bytes.length || bytes[nextEntry - 1] !== LF) return undefined;
  if (!(await separatorAt(window, nextEntry, { followsEmptyLine: true }))) return undefined;
  if (nextEntry > messageEnd) return { messageEnd, nextEntry };
  // Some writers count the empty line that closes the entry.
  return { messageEnd: endBeforeClosingLine(window.bytes, messageStart + bodyStart, messageEnd), nextEntry };
}

/** Reads only the one field, because a list of all fields takes many times the memory of a huge header. */
function contentLength(header: Buffer): number | undefined {
  const start = header.toString('latin1').search(LENGTH_FIELD_START);
  if (start < 0) return undefined;
  const fields = readFields(header.subarray(start, start + LENGTH_FIELD_SIZE));
  const value = firstValue(fields, 'content-length') ?? '';
  return /^\d+$/.test(value) ? Number(value) : undefined;
}

function hasBareFromLine(stored: Buffer): boolean {
  for (const { start, depth } of findFromLines(stored)) {
    if (depth === 0 && start > 0) return true;
  }
  return false;
}

/** Returns where the bytes from `start` to `end` stop without the empty line that closes an entry, if they have one. */
function endBeforeClosingLine(bytes: Buffer, start: number, end: number): number {
  const tail = bytes.toString('latin1', Math.max(start - 1, end - '\n\r\n'.length, 0), end);
  const closingLine = /\n(\r?\n)$/.exec(tail)?.[1] ?? '';
  return end - closingLine.length;
}
