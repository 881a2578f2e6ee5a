// Tells the line that starts an mbox entry from a sentence that starts with "From ".
import { parseDate } from '../../message/date.js';
import { FIELD_START, MAIL_FIELD_START } from '../../message/header-block.js';

/** How much of the text from a line's start `readSeparator` needs. */
export const SEPARATOR_LOOKAHEAD = 1200;

const ZONE = String.raw`(?: +(?:[a-z]{1,5}|(?:gmt)?[+-]\d\d:?\d\d))`;
const CTIME = new RegExp(
  String.raw`(?:^| )((?:mon|tue|wed|thu|fri|sat|sun) +[a-z]{3} +\d\d? +\d\d?:\d\d(?::\d\d)?${ZONE}{0,2} +\d{2,4}(?: +[+-]\d{4}| +(?:utc|gmt))?)(?: +remote from \S+)?$`,
  'i',
);

export interface Separator {
  /** With its line end. */
  length: number;
  /** Empty for the placeholders that programs write when they have no sender. */
  sender: string;
  receivedAt: number | null;
  /** A dash or nothing in place of the sender, which is how Thunderbird writes it. */
  unsigned: boolean;
}

/** `text` starts at a line's start. `setOff` says that an empty line, or nothing, stands before it. */
export function readSeparator(text: string, setOff: boolean): Separator | undefined {
  const [line, rest = ''] = /^From(?: (?![ \t]*:)([^\n]{0,1000}?))?\r*(?:\n|$)/.exec(text) ?? [];
  if (line === undefined) return undefined;
  const next = text.slice(line.length);
  const found = (sender: string, date: string): Separator => ({
    length: line.length,
    sender: /^(-|mailer-daemon|\?+@\?+|\d+@xxx)$/i.test(sender)
      ? ''
      : Buffer.from(sender, 'latin1').toString().replace(/^<|>$/g, ''),
    receivedAt: parseDate(date),
    unsigned: /^-?$/.test(sender),
  });

  const ctime = CTIME.exec(rest.trimEnd());
  const named = rest.slice(0, ctime?.index).trim();
  // Without a header after it, only the exact form will do: `From now until Fri Mar 6 10:00 2026` is a sentence.
  if (ctime && (FIELD_START.test(next) || (setOff && !named.includes(' '))))
    return found(named, ctime[1] ?? '');
  // Other dates, or none: only a real header right after it makes this a separator.
  const [sender = '', ...words] = rest.trim().split(/ +/);
  const date = words.join(' ');
  const plausible = !date || (/\d:\d/.test(date) && parseDate(date) !== null);
  const [firstLine = '', secondLine = ''] = next.split('\n', 2);
  const beforeHeader =
    MAIL_FIELD_START.test(firstLine) || (FIELD_START.test(firstLine) && MAIL_FIELD_START.test(secondLine));
  return (setOff || (!date && /^-?$/.test(sender))) && plausible && beforeHeader
    ? found(sender, date)
    : undefined;
}
