// Reads JSON and JSONL exports an email at a time. It only finds where each one ends, and leaves the parsing to
// JSON.parse, so that one broken email costs no other and has an offset.
import { splitLines } from '../../base/lines.js';
import { MB } from '../../base/units.js';
import type { ByteWindow } from './byte-window.js';
import { failed, type Item } from './items.js';
import { recordItem } from './records.js';

/** Just under the longest string that Node can make. */
const MAX_RECORD = 500 * MB;
const [QUOTE, BACKSLASH, OPEN, CLOSE] = [0x22, 0x5c, 0x7b, 0x7d];
const EMAILS_START =
  /^\s*(\{\s*("(exportDate|emailCount|metadata)"\s*:\s*("[^"]*"|\d+|\{[^[]{0,400}?\})\s*,\s*){0,3}"emails"\s*:\s*\[|\[(?=\s*\{))/;

export function looksLikeExport(head: string): boolean {
  return (
    (/^\s*\{/.test(head) && EMAILS_START.test(head)) ||
    /^\s*\[?\s*\{[^]*?"(raw|threadId|receivedAt)"\s*:/.test(head)
  );
}

export async function* readJson(window: ByteWindow, file: string): AsyncGenerator<Item> {
  const head = (await window.fill(4096)).toString('latin1', 0, 4096);
  const start = EMAILS_START.exec(head)?.[0];
  // One email spread over lines, as jq prints it, is no JSONL.
  if (start === undefined && !/^\s*\{\s*\n/.test(head)) {
    const base = window.offset;
    for await (const { bytes, offset } of splitLines(window.rest(), MAX_RECORD)) {
      if (bytes.length > 100 || bytes.toString().trim()) yield toItem(bytes, file, base + offset);
    }
    return;
  }

  window.skip(start?.length ?? 0);
  for (;;) {
    const next = await nextSign(window);
    if (next === ']' || (next === '' && start === undefined)) break;
    const length = next === '{' ? await objectLength(window) : undefined;
    if (length === undefined) {
      yield failed(file, 'the JSON is cut short or broken here, and the rest was not read', window.offset);
      return;
    }
    yield toItem(window.bytes.subarray(0, length), file, window.offset);
    window.skip(length);
  }
  // Exports that were joined with cat.
  const tail = (await window.fill(4096)).toString('latin1', 0, 4096);
  const another = tail.search(/\{\s*"exportDate"/);
  if (another < 0) return;
  window.skip(another);
  yield* readJson(window, file);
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

/** Passes white space and commas. Empty at the end. */
async function nextSign(window: ByteWindow): Promise<string> {
  for (;;) {
    const sign = (await window.fill(1)).toString('latin1', 0, 1);
    if (!/[\s,]/.test(sign)) return sign;
    window.skip(1);
  }
}

/** Of the object at the window's start; undefined if it does not end. */
async function objectLength(window: ByteWindow): Promise<number | undefined> {
  let [at, depth, inString] = [0, 0, false];
  for (let bytes = window.bytes; at < bytes.length && at < MAX_RECORD; bytes = await window.fill(at + 1)) {
    while (at < bytes.length) {
      if (inString) {
        const quote = bytes.indexOf(QUOTE, at);
        let escapes = 0;
        while (quote > 0 && bytes[quote - 1 - escapes] === BACKSLASH) escapes++;
        inString = quote < 0 || escapes % 2 === 1;
        at = quote < 0 ? bytes.length : quote + 1;
        continue;
      }
      const byte = bytes[at++];
      if (byte === QUOTE) inString = true;
      else if (byte === OPEN) depth++;
      else if (byte === CLOSE && --depth === 0) return at;
    }
  }
  return undefined;
}
