// Reads JSON and JSONL exports an email at a time. It only finds where each one ends, and leaves the parsing to
// JSON.parse, so that one broken email costs no other and has an offset.
import { splitLines } from '../../base/lines.js';
import { MB } from '../../base/units.js';
import type { ByteWindow } from './byte-window.js';
import { failed, type Item } from './items.js';
import { recordItem } from './records.js';

/** This is just under the longest string that Node can make. */
const MAX_RECORD_SIZE = 500 * MB;
const HEAD_SIZE = 4096;
/** A longer line is taken to have content, which saves turning it into a string twice. */
const MAX_BLANK_LINE = 100;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
/** This matches all that comes before the first email: an export's keys up to `"emails": [`, or a bare `[`. */
const EMAILS_START =
  /^\s*(\{\s*("(exportDate|emailCount|metadata)"\s*:\s*("[^"]*"|\d+|\{[^[]{0,400}?\})\s*,\s*){0,3}"emails"\s*:\s*\[|\[(?=\s*\{))/;

export function looksLikeExport(head: string): boolean {
  return (
    (/^\s*\{/.test(head) && EMAILS_START.test(head)) ||
    /^\s*\[?\s*\{[^]*?"(raw|threadId|receivedAt)"\s*:/.test(head)
  );
}

export async function* readJson(window: ByteWindow, file: string): AsyncGenerator<Item> {
  const head = await peekText(window);
  const listStart = EMAILS_START.exec(head)?.[0];
  const isList = listStart !== undefined;
  // One email spread over lines, as jq prints it, is not JSONL.
  const isSpreadOverLines = /^\s*\{\s*\n/.test(head);
  if (!isList && !isSpreadOverLines) {
    const base = window.offset;
    for await (const { bytes, offset } of splitLines(window.rest(), MAX_RECORD_SIZE)) {
      const isBlank = bytes.length <= MAX_BLANK_LINE && bytes.toString().trim() === '';
      if (!isBlank) yield toItem(bytes, file, base + offset);
    }
    return;
  }

  if (isList) window.skip(listStart.length);
  for (;;) {
    const next = await skipToNextToken(window);
    const isAtEndOfFile = next === undefined;
    if (next === ']' || (isAtEndOfFile && !isList)) break;
    const length = next === '{' ? await objectLength(window) : undefined;
    if (length === undefined) {
      yield failed(file, 'the JSON is cut short or broken here, and the rest was not read', window.offset);
      return;
    }
    yield toItem(window.bytes.subarray(0, length), file, window.offset);
    window.skip(length);
  }
  // Another export follows if several were joined with cat.
  const tail = await peekText(window);
  const nextExport = tail.search(/\{\s*"exportDate"/);
  if (nextExport < 0) return;
  window.skip(nextExport);
  yield* readJson(window, file);
}

async function peekText(window: ByteWindow): Promise<string> {
  const bytes = await window.fill(HEAD_SIZE);
  return bytes.toString('latin1', 0, HEAD_SIZE);
}

function toItem(bytes: Buffer, file: string, offset: number): Item {
  let record: unknown;
  try {
    record = JSON.parse(bytes.toString());
  } catch {
    return failed(file, 'this email is not valid JSON', offset);
  }
  const { raw } = Object(record) as { raw?: unknown };
  if (typeof raw !== 'string')
    return failed(file, 'this email has no "raw", so its bytes are not in the file', offset);
  return recordItem({ file, offset }, record, Buffer.from(raw, 'base64'));
}

/** Skips white space and commas. Returns the character after them, or undefined at the end of the file. */
export async function skipToNextToken(window: ByteWindow): Promise<string | undefined> {
  for (;;) {
    const bytes = await window.fill(1);
    if (bytes.length === 0) return undefined;
    const character = bytes.toString('latin1', 0, 1);
    if (!/[\s,]/.test(character)) return character;
    window.skip(1);
  }
}

/** Returns the length of the object at the window's start, or undefined if the object does not end. */
export async function objectLength(window: ByteWindow): Promise<number | undefined> {
  let position = 0;
  let depth = 0;
  let isInString = false;
  let { bytes } = window;
  while (position < bytes.length && position < MAX_RECORD_SIZE) {
    while (position < bytes.length) {
      if (isInString) {
        const quote = bytes.indexOf(QUOTE, position);
        isInString = quote < 0 || isEscaped(bytes, quote);
        position = quote < 0 ? bytes.length : quote + 1;
        continue;
      }
      const byte = bytes[position];
      position++;
      if (byte === QUOTE) {
        isInString = true;
      } else if (byte === OPEN_BRACE) {
        depth++;
      } else if (byte === CLOSE_BRACE) {
        depth--;
        if (depth === 0) return position;
      }
    }
    bytes = await window.fill(position + 1);
  }
  return undefined;
}

/** Returns whether an odd number of backslashes stands before the position. */
function isEscaped(bytes: Buffer, position: number): boolean {
  let backslashes = 0;
  while (bytes[position - 1 - backslashes] === BACKSLASH) backslashes++;
  return backslashes % 2 === 1;
}
