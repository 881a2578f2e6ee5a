// This file encodes one message as an mbox entry (RFC 4155, quoted as mboxrd), and decodes an entry to the exact bytes.

/** Holds what decoding needs to know about a message, and what the entry itself cannot say. */
export interface EntryShape {
  /** With `crlf`, every line ended in CRLF and was written with LF. With `verbatim`, the line ends were left alone. */
  eol: 'crlf' | 'verbatim';
  /** The message did not end in a line feed, so one was added. */
  addedNewline: boolean;
}

const LF = 0x0a;
const CR = 0x0d;
const QUOTE = 0x3e;
const FROM = Buffer.from('From ');
const NEWLINE = Buffer.from('\n');
const MAX_SENDER_LENGTH = 256;

/** Returns the line that starts an entry, such as `From sender Tue Mar  3 10:00:00 2026`, with its line feed. */
export function separatorLine(sender: string, receivedAt: string): Buffer {
  const [weekday, day, month, year, time] = new Date(receivedAt).toUTCString().replace(',', '').split(' ');
  // Readers take the first space for the end of the sender, and many expect the line to be ASCII.
  const name = sender.replace(/[^!-~]/gu, '_').slice(0, MAX_SENDER_LENGTH) || 'MAILER-DAEMON';
  const paddedDay = day?.replace(/^0/, ' ');
  return Buffer.from(`From ${[name, weekday, month, paddedDay, time, year].join(' ')}\n`);
}

export function encodeEntry(raw: Buffer, sender: string, receivedAt: string): EntryShape & { bytes: Buffer } {
  const { pieces, ...shape } = entryPieces(raw, sender, receivedAt);
  return { bytes: Buffer.concat(pieces), ...shape };
}

/** Returns an entry as a list of pieces. This saves a copy for a caller that joins many entries anyway. */
export function entryPieces(
  raw: Buffer,
  sender: string,
  receivedAt: string,
): EntryShape & { pieces: Buffer[] } {
  const { lines, eol, addedNewline } = toMboxLines(raw);
  return {
    pieces: [separatorLine(sender, receivedAt), quoteFromLines(lines), NEWLINE],
    eol,
    addedNewline,
  };
}

export function decodeEntry(entry: Buffer, { eol, addedNewline }: EntryShape): Buffer {
  const start = entry.indexOf(LF) + 1;
  const addedLineFeeds = addedNewline ? 2 : 1;
  const lines = unquote(entry.subarray(start, entry.length - addedLineFeeds));
  return eol === 'crlf' ? lfToCrlf(lines) : lines;
}

/** Returns the message with the line ends that it has in an mbox, but not yet quoted. */
export function toMboxLines(raw: Buffer): EntryShape & { lines: Buffer } {
  const converted = crlfToLf(raw);
  const lines = converted ?? raw;
  const addedNewline = raw.length > 0 && raw.at(-1) !== LF;
  return {
    lines: addedNewline ? Buffer.concat([lines, NEWLINE]) : lines,
    eol: converted ? 'crlf' : 'verbatim',
    addedNewline,
  };
}

/** Turns each CRLF into LF. Returns undefined if there is a bare CR or LF, as the change could then not be undone. */
function crlfToLf(raw: Buffer): Buffer | undefined {
  const result = Buffer.allocUnsafe(raw.length);
  let length = 0;
  for (let at = 0; at < raw.length; at++) {
    let byte = raw[at] as number;
    if (byte === LF) return undefined;
    if (byte === CR) {
      at++;
      if (raw[at] !== LF) return undefined;
      byte = LF;
    }
    result[length] = byte;
    length++;
  }
  return result.subarray(0, length);
}

export function lfToCrlf(lines: Buffer): Buffer {
  let count = 0;
  for (let at = lines.indexOf(LF); at >= 0; at = lines.indexOf(LF, at + 1)) count++;
  const result = Buffer.allocUnsafe(lines.length + count);
  let length = 0;
  for (let at = 0; at < lines.length; at++) {
    const byte = lines[at] as number;
    if (byte === LF) {
      result[length] = CR;
      length++;
    }
    result[length] = byte;
    length++;
  }
  return result;
}

/** Yields, for each line that matches `^>*From `, where it starts and how many quote marks it has. */
export function* findFromLines(lines: Buffer): Generator<{ start: number; depth: number }> {
  for (let at = lines.indexOf(FROM); at >= 0; at = lines.indexOf(FROM, at + FROM.length)) {
    let start = at;
    while (lines[start - 1] === QUOTE) start--;
    if (start === 0 || lines[start - 1] === LF) yield { start, depth: at - start };
  }
}

/** Puts one more quote mark before each From line. Lines that need none are returned without a copy. */
function quoteFromLines(lines: Buffer): Buffer {
  let result: Buffer | undefined;
  let length = 0;
  let copiedUpTo = 0;
  for (const { start } of findFromLines(lines)) {
    // Each mark needs a `From ` of its own, which bounds their number.
    result ??= Buffer.allocUnsafe(lines.length + Math.ceil((lines.length - start) / FROM.length));
    length += lines.copy(result, length, copiedUpTo, start);
    result[length] = QUOTE;
    length++;
    copiedUpTo = start;
  }
  if (!result) return lines;
  length += lines.copy(result, length, copiedUpTo);
  return result.subarray(0, length);
}

/** Takes one quote mark from each quoted From line that has no more than `maxDepth` of them. */
export function unquote(lines: Buffer, maxDepth = Infinity): Buffer {
  let result: Buffer | undefined;
  let length = 0;
  let copiedUpTo = 0;
  for (const { start, depth } of findFromLines(lines)) {
    if (depth === 0 || depth > maxDepth) continue;
    result ??= Buffer.allocUnsafe(lines.length);
    length += lines.copy(result, length, copiedUpTo, start);
    copiedUpTo = start + 1;
  }
  if (!result) return lines;
  length += lines.copy(result, length, copiedUpTo);
  return result.subarray(0, length);
}
