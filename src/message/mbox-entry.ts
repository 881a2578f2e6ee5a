// One message as an mbox entry (RFC 4155, quoted as mboxrd), and the way back to its exact bytes.

/** What the way back needs to know, as the entry cannot say it. */
export interface EntryShape {
  /** `crlf`: every line ended in CRLF and was written with LF. `verbatim`: line ends were left alone. */
  eol: 'crlf' | 'verbatim';
  /** The message did not end in a line feed, so one was added. */
  addedNewline: boolean;
}

const [LF, CR, QUOTE] = [0x0a, 0x0d, 0x3e];
const FROM = Buffer.from('From ');
const NEWLINE = Buffer.from('\n');
const QUOTE_MARK = Buffer.from('>');
const MAX_SENDER_LENGTH = 256;

/** `From sender Tue Mar  3 10:00:00 2026`, with its line feed. */
export function separatorLine(sender: string, receivedAt: string): Buffer {
  const [weekday, day, month, year, time] = new Date(receivedAt).toUTCString().replace(',', '').split(' ');
  // Readers take the first space for the end of the sender, and many expect the line to be ASCII.
  const name = sender.replace(/[^!-~]/gu, '_').slice(0, MAX_SENDER_LENGTH) || 'MAILER-DAEMON';
  return Buffer.from(`From ${[name, weekday, month, day?.replace(/^0/, ' '), time, year].join(' ')}\n`);
}

export function encodeEntry(raw: Buffer, sender: string, receivedAt: string): EntryShape & { bytes: Buffer } {
  const { pieces, ...shape } = entryPieces(raw, sender, receivedAt);
  return { bytes: Buffer.concat(pieces), ...shape };
}

/** For a caller that joins many entries, and so need not have each copied together first. */
export function entryPieces(
  raw: Buffer,
  sender: string,
  receivedAt: string,
): EntryShape & { pieces: Buffer[] } {
  const { lines, eol, addedNewline } = toMboxLines(raw);
  return { pieces: [separatorLine(sender, receivedAt), ...quoted(lines), NEWLINE], eol, addedNewline };
}

export function decodeEntry(entry: Buffer, { eol, addedNewline }: EntryShape): Buffer {
  const lines = unquote(entry.subarray(entry.indexOf(LF) + 1, entry.length - (addedNewline ? 2 : 1)));
  return eol === 'crlf' ? lfToCrlf(lines) : lines;
}

/** The message with the line ends that it has in an mbox, not yet quoted. */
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

/** Undefined if there is a bare CR or LF, as the change could then not be undone. */
function crlfToLf(raw: Buffer): Buffer | undefined {
  const result = Buffer.allocUnsafe(raw.length);
  let length = 0;
  for (let at = 0; at < raw.length; at++) {
    let byte = raw[at] as number;
    if (byte === LF) return undefined;
    if (byte === CR && (byte = raw[++at] ?? 0) !== LF) return undefined;
    result[length++] = byte;
  }
  return result.subarray(0, length);
}

export function lfToCrlf(lines: Buffer): Buffer {
  let count = 0;
  for (let at = lines.indexOf(LF); at >= 0; at = lines.indexOf(LF, at + 1)) count++;
  const result = Buffer.allocUnsafe(lines.length + count);
  for (let from = 0, to = 0; from < lines.length; from++) {
    const byte = lines[from] as number;
    if (byte === LF) result[to++] = CR;
    result[to++] = byte;
  }
  return result;
}

/** Each line that matches `^>*From `: where it starts, and how many quote marks it has. */
export function* fromLines(lines: Buffer): Generator<{ start: number; depth: number }> {
  for (let at = lines.indexOf(FROM); at >= 0; at = lines.indexOf(FROM, at + FROM.length)) {
    let start = at;
    while (lines[start - 1] === QUOTE) start--;
    if (start === 0 || lines[start - 1] === LF) yield { start, depth: at - start };
  }
}

function quoted(lines: Buffer): Buffer[] {
  const pieces: Buffer[] = [];
  let done = 0;
  for (const { start } of fromLines(lines)) {
    pieces.push(lines.subarray(done, start), QUOTE_MARK);
    done = start;
  }
  pieces.push(lines.subarray(done));
  return pieces;
}

/** Takes one quote mark from each quoted From line that has no more than `maxDepth` of them. */
export function unquote(lines: Buffer, maxDepth = Infinity): Buffer {
  const pieces: Buffer[] = [];
  let done = 0;
  for (const { start, depth } of fromLines(lines)) {
    if (depth === 0 || depth > maxDepth) continue;
    pieces.push(lines.subarray(done, start));
    done = start + 1;
  }
  return done === 0 ? lines : Buffer.concat([...pieces, lines.subarray(done)]);
}
