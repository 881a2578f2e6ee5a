// This file finds header fields in raw bytes, for the code that cannot or need not run the MIME parser.

const NUL = 0x00;
const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;

export interface HeaderField {
  /** The name is in lower case. */
  name: string;
  /** The value is unfolded but not decoded, so it has one character for each byte. */
  value: string;
}

/** This matches the start of a field (RFC 5322 §2.2), with the space before the colon that §4.5 allows. */
export const FIELD_START = /^([!-9;-~]+)[ \t]*:/;

/** These field names mark a block of lines as mail, where `Error: disk full` alone would not. */
export const MAIL_FIELD_START =
  /^(?:from|to|cc|bcc|subject|date|sender|reply-to|received|return-path|delivered-to|message-id|in-reply-to|references|mime-version|dkim-signature|authentication-results|content-(?:type|transfer-encoding|disposition)|(?:x|list|resent|arc)-[\w-]+)[ \t]*:/i;

/** Returns where the header ends and where the body starts. Without an empty line, all of the message is header. */
export function splitAtEmptyLine(raw: Buffer): { headerEnd: number; bodyStart: number } {
  let lineStart = 0;
  while (lineStart < raw.length) {
    if (raw[lineStart] === LF) return { headerEnd: lineStart, bodyStart: lineStart + 1 };
    if (raw[lineStart] === CR && raw[lineStart + 1] === LF)
      return { headerEnd: lineStart, bodyStart: lineStart + 2 };
    const lineEnd = raw.indexOf(LF, lineStart);
    if (lineEnd < 0) break;
    lineStart = lineEnd + 1;
  }
  return { headerEnd: raw.length, bodyStart: raw.length };
}

const isBlank = (code: number): boolean => code === SPACE || code === TAB || code === CR;
const isBlankOrNul = (code: number): boolean => isBlank(code) || code === NUL;

/** Reads one field from its possibly folded lines. Returns undefined if they do not start like a field. */
export function toField(lines: string): HeaderField | undefined {
  if (!FIELD_START.test(lines)) return undefined;
  const colon = lines.indexOf(':');
  const rest = lines.slice(colon + 1);
  const value = rest.includes('\n') ? rest.replace(/\r?\n[ \t]?/g, ' ') : rest;
  // trim() would take the byte A0 for a space, and that byte ends many UTF-8 characters.
  let from = 0;
  let to = value.length;
  while (from < to && isBlank(value.charCodeAt(from))) from++;
  while (to > from && isBlankOrNul(value.charCodeAt(to - 1))) to--;
  return { name: lines.slice(0, colon).trimEnd().toLowerCase(), value: value.slice(from, to) };
}

export function readFields(raw: Buffer): HeaderField[] {
  return raw
    .toString('latin1', 0, splitAtEmptyLine(raw).headerEnd)
    .split(/\r?\n(?![ \t])/)
    .map(toField)
    .filter((field) => field !== undefined);
}

export function firstValue(fields: readonly HeaderField[], name: string): string | undefined {
  return fields.find((field) => field.name === name)?.value;
}
