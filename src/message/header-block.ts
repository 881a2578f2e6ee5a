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

/** Reads one field from its possibly folded lines. */
export function toField(lines: string): HeaderField | undefined {
  const start = FIELD_START.exec(lines);
  if (!start?.[1]) return undefined;
  const rest = lines.slice(start[0].length);
  const value = rest.includes('\n') ? rest.replace(/\r?\n[ \t]?/g, ' ') : rest;
  // Not trim(): it would take the byte A0 for a space, and that byte ends many UTF-8 characters.
  let [from, to] = [0, value.length];
  while (from < to && ' \t\r'.includes(value.charAt(from))) from++;
  while (to > from && ' \t\r\0'.includes(value.charAt(to - 1))) to--;
  return { name: start[1].toLowerCase(), value: value.slice(from, to) };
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
