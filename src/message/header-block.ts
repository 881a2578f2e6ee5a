// Finds header fields in raw bytes, for the code that cannot or need not run the MIME parser.

export interface HeaderField {
  /** Lower case. */
  name: string;
  /** Unfolded but not decoded: one character for each byte. */
  value: string;
}

/** The start of a field (RFC 5322 §2.2), with the space before the colon that §4.5 allows. */
export const FIELD_START = /^([!-9;-~]+)[ \t]*:/;

/** Names that mark a block of lines as mail, where `Error: disk full` alone would not. */
export const MAIL_FIELD_START =
  /^(?:from|to|cc|bcc|subject|date|sender|reply-to|received|return-path|delivered-to|message-id|in-reply-to|references|mime-version|dkim-signature|authentication-results|content-(?:type|transfer-encoding|disposition)|(?:x|list|resent|arc)-[\w-]+)[ \t]*:/i;

/** Where the header ends and where the body starts. Without an empty line, all of it is header. */
export function splitAtEmptyLine(raw: Buffer): { headerEnd: number; bodyStart: number } {
  for (let line = 0; line < raw.length;) {
    if (raw[line] === 0x0a) return { headerEnd: line, bodyStart: line + 1 };
    if (raw[line] === 0x0d && raw[line + 1] === 0x0a) return { headerEnd: line, bodyStart: line + 2 };
    line = raw.indexOf(0x0a, line) + 1 || raw.length;
  }
  return { headerEnd: raw.length, bodyStart: raw.length };
}

const isBlank = (code: number): boolean => code === 0x20 || code === 0x09 || code === 0x0d;

/** Reads one field from its possibly folded lines. */
export function toField(lines: string): HeaderField | undefined {
  if (!FIELD_START.test(lines)) return undefined;
  const colon = lines.indexOf(':');
  const rest = lines.slice(colon + 1);
  const value = rest.includes('\n') ? rest.replace(/\r?\n[ \t]?/g, ' ') : rest;
  // Not trim(): it would take the byte A0 for a space, and that byte ends many UTF-8 characters.
  let from = 0;
  let to = value.length;
  while (from < to && isBlank(value.charCodeAt(from))) from++;
  while (to > from && isBlank(value.charCodeAt(to - 1) || 0x20)) to--;
  return { name: lines.slice(0, colon).trimEnd().toLowerCase(), value: value.slice(from, to) };
}

export function readFields(raw: Buffer): HeaderField[] {
  return raw
    .toString('latin1', 0, splitAtEmptyLine(raw).headerEnd)
    .split(/\r?\n(?![ \t])/)
    .flatMap((lines) => toField(lines) ?? []);
}

export function firstValue(fields: readonly HeaderField[], name: string): string | undefined {
  return fields.find((field) => field.name === name)?.value;
}
