// Lists and gateways add a footer to the end of a message without looking at its encoding. After base64, a decoder
// would turn the footer's letters into stray bytes. This file finds where the base64 ends.
import { KB } from '../base/units.js';

/** A footer is looked for in this many bytes at the end of a part. */
export const MAX_FOOTER = 32 * KB;
/** No word is this long, so such a run of base64 characters is data. */
const LONG_RUN = /^[A-Za-z0-9+/]{40}/;
const ONLY_BASE64 = /^[A-Za-z0-9+/]+(=+[A-Za-z0-9+/]+)*={0,3}$|^={1,2}$/;
const STRAY_CHARACTERS = /[^A-Za-z0-9+/=]/g;
const MAX_STRAY_CHARACTERS = 2;

interface Line {
  start: number;
  length: number;
  isData: boolean;
  /** This is true if the nearest data before the line ends in padding. */
  followsPadding: boolean;
}

/** Returns where the footer starts in the last bytes of a base64 part, or undefined if there is no footer. */
export function findFooter(tail: Buffer): number | undefined {
  const text = tail.toString('latin1');
  const mayHaveFooter = /[^A-Za-z0-9+/=\r\n]|[=\n]\r?\n/.test(text.trimEnd());
  if (!mayHaveFooter) return undefined;
  const lines = classifyLines(text);
  if (!lines[0]?.isData) return undefined;
  // Text in the midst of the data is damage. A footer follows padding, or has more text than data after it.
  let textLead = lines.reduce((sum, { isData, length }) => sum + (isData ? -length : length), 0);
  for (const { start, length, isData, followsPadding } of lines) {
    if (!isData && (followsPadding || textLead > 0))
      return /[a-z0-9\x80-\xff]/i.test(text.slice(start)) ? start : undefined;
    textLead += isData ? length : -length;
  }
  return undefined;
}

/** Tells the lines of data from those of text. Empty lines are left out. */
function classifyLines(text: string): Line[] {
  const lines: Line[] = [];
  const written = text.split('\n');
  let start = 0;
  let followsPadding = false;
  let continuesData = true;
  for (const [index, raw] of written.entries()) {
    const line = raw.trim();
    if (line) {
      const next = written[index + 1]?.trim() ?? '';
      const isData: boolean = continuesData ? continuesBase64(line) : startsBase64(line, next);
      lines.push({ start, length: line.length, isData, followsPadding });
      if (isData) followsPadding = line.endsWith('=');
      continuesData = isData && !followsPadding;
    } else continuesData = lines.length === 0;
    start += raw.length + 1;
  }
  return lines;
}

/** Judges a line that directly follows data without padding. Such a line may be a little damaged. */
function continuesBase64(line: string): boolean {
  if (LONG_RUN.test(line) || ONLY_BASE64.test(line)) return true;
  const strayCount = line.match(STRAY_CHARACTERS)?.length ?? 0;
  const looksLikeWords = /^[A-Za-z]?[a-z]+[ ,:]|^[-_=*]{2}/.test(line);
  return !looksLikeWords && strayCount <= Math.max(MAX_STRAY_CHARACTERS, line.length / 20);
}

/** Judges a line after padding, an empty line or text. Some senders encode in pieces, or double their line ends. */
function startsBase64(line: string, next: string): boolean {
  if (!ONLY_BASE64.test(line)) return LONG_RUN.test(line);
  if (LONG_RUN.test(line) || line.endsWith('=')) return true;
  const isWord = /^[A-Z]?[a-z]+$/.test(line);
  return line.length % 4 === 0 && !isWord && (next === '' || ONLY_BASE64.test(next));
}
