// Cuts an mbox of any dialect into entries, holding one at a time.
import { MailcaskError } from '../../base/errors.js';
import { firstValue, readFields, splitAtEmptyLine } from '../../message/header-block.js';
import { fromLines, lfToCrlf, unquote } from '../../message/mbox-entry.js';
import type { ByteWindow } from './byte-window.js';
import { SEPARATOR_LOOKAHEAD, readSeparator, type Separator } from './mbox-separator.js';

export const DIALECTS = ['mboxrd', 'mboxo', 'mboxcl', 'mboxcl2'] as const;
export type MboxDialect = (typeof DIALECTS)[number];

/** How many quote marks a From line may have for one of them to be the mbox's. */
const QUOTE_DEPTH: Record<MboxDialect, number> = { mboxrd: Infinity, mboxo: 1, mboxcl: 1, mboxcl2: 0 };
const NEXT_FROM = Buffer.from('\nFrom');

export interface MboxIndexEntry {
  /** Of the separator line, and up to the next one. */
  offset: number;
  length: number;
  /** Where the message lies within that. */
  messageOffset: number;
  messageLength: number;
  /** As the separator has them; empty and null if it does not. */
  sender: string;
  receivedAt: string | null;
  /** What this entry was read as. */
  dialect: MboxDialect;
}

/** From the stored form of a message to the message. RFC 4155: the LF of an mbox stands for CRLF. */
export function restoreMessage(stored: Buffer, dialect: MboxDialect): Buffer {
  const lines = unquote(stored, QUOTE_DEPTH[dialect]);
  return lines.includes(0x0d) ? Buffer.from(lines) : lfToCrlf(lines);
}

/** `stored` is undefined for a message over `maxSize`, and valid only until the next entry is asked for. */
export async function* scanMbox(
  window: ByteWindow,
  maxSize: number,
  declared?: MboxDialect,
): AsyncGenerator<{ entry: MboxIndexEntry; stored: Buffer | undefined; unsigned: boolean }> {
  const separatorAt = async (at: number, setOff: boolean): Promise<Separator | undefined> =>
    readSeparator(
      (await window.fill(at + SEPARATOR_LOOKAHEAD)).toString('latin1', at, at + SEPARATOR_LOOKAHEAD),
      setOff,
    );

  /** The start of the next separator, or the end. Of an oversized message it keeps only the tail in the window. */
  async function scan(from: number): Promise<number> {
    for (let at = from - 1; ;) {
      const { bytes } = window;
      const found = bytes.indexOf(NEXT_FROM, at);
      if (found >= 0) {
        const setOff = /\n\r*$/.test(bytes.toString('latin1', Math.max(0, found - 3), found));
        if (await separatorAt(found + 1, setOff)) return found + 1;
        at = found + 1;
        continue;
      }
      if (window.ended) return bytes.length;
      at = Math.max(at, bytes.length - NEXT_FROM.length);
      if (at - from > maxSize + SEPARATOR_LOOKAHEAD) {
        window.skip(at - 3);
        [at, from] = [3, -maxSize];
      }
      await window.fill(window.bytes.length + 1);
    }
  }

  /** Where the body ends and the next entry starts, if Content-Length lands on a separator or the end. */
  async function jump(from: number, scanned: number): Promise<{ end: number; next: number } | undefined> {
    const message = window.bytes.subarray(from, scanned);
    const { headerEnd, bodyStart } = splitAtEmptyLine(message);
    if (!/^content-length/im.test(message.toString('latin1', 0, headerEnd))) return undefined;
    const length = firstValue(readFields(message), 'content-length') ?? '';
    if (!/^\d+$/.test(length) || bodyStart + Number(length) > maxSize) return undefined;
    const end = from + bodyStart + Number(length);
    const bytes = await window.fill(end + 5);
    const next = end + (/^(\r?\n){0,2}/.exec(bytes.toString('latin1', end, end + 4))?.[0].length ?? 0);
    if (next === bytes.length) return { end, next };
    if (next > bytes.length || bytes[next - 1] !== 0x0a || !(await separatorAt(next, true))) return undefined;
    // Some writers count the empty line that closes the entry.
    return { end: next === end ? withoutClosingLine(window.bytes, from + bodyStart, end) : end, next };
  }

  window.skip(
    /^[ \t\r\n]*/.exec(
      (await window.fill(SEPARATOR_LOOKAHEAD)).toString('latin1', 0, SEPARATOR_LOOKAHEAD),
    )?.[0].length ?? 0,
  );
  let neverQuotes = false;
  while ((await window.fill(1)).length > 0) {
    const separator = await separatorAt(0, true);
    if (!separator)
      throw new MailcaskError('NOT_MAIL', 'it is not an mbox, as it does not start with a "From " line');
    const { offset } = window;
    const from = separator.length;
    const scanned = await scan(from);
    const dropped = window.offset - offset;
    const jumped =
      dropped > 0 || declared === 'mboxrd' || declared === 'mboxo' ? undefined : await jump(from, scanned);
    const { end, next } = jumped ?? {
      end: withoutClosingLine(window.bytes, dropped > 0 ? 0 : from, scanned),
      next: scanned,
    };
    const messageLength = dropped + end - from;
    const stored = messageLength > maxSize || dropped > 0 ? undefined : window.bytes.subarray(from, end);

    // The two dialects with a length differ only in quoting, and one bare From line shows which this is.
    if (jumped && stored)
      neverQuotes ||= [...fromLines(stored)].some(({ start, depth }) => depth === 0 && start > 0);
    const dialect = declared ?? (!jumped ? 'mboxrd' : neverQuotes ? 'mboxcl2' : 'mboxcl');
    const receivedAt = separator.receivedAt === null ? null : new Date(separator.receivedAt).toISOString();
    yield {
      entry: {
        offset,
        length: dropped + next,
        messageOffset: from,
        messageLength,
        sender: separator.sender,
        receivedAt,
        dialect,
      },
      stored,
      unsigned: separator.unsigned,
    };
    window.skip(next);
  }
}

function withoutClosingLine(bytes: Buffer, from: number, end: number): number {
  const closing = /\n(\r?\n)$/.exec(bytes.toString('latin1', Math.max(from - 1, end - 3, 0), end))?.[1];
  return end - (closing?.length ?? 0);
}
