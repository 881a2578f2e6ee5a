// Tells the line that starts an mbox entry from a sentence that starts with "From ".
import { parseDate } from '../../message/date.js';
import { FIELD_START, MAIL_FIELD_START } from '../../message/header-block.js';

/** `readSeparator` needs this much of the text from a line's start. */
export const SEPARATOR_LOOKAHEAD = 1200;

const ZONE = String.raw`(?: +(?:[a-z]{1,5}|(?:gmt)?[+-]\d\d:?\d\d))`;
/** This matches a date such as `Tue Mar  3 10:00:00 2026` at the end of a line, with the zones that programs add. */
const CTIME = new RegExp(
  String.raw`(?:^| )((?:mon|tue|wed|thu|fri|sat|sun) +[a-z]{3} +\d\d? +\d\d?:\d\d(?::\d\d)?${ZONE}{0,2} +\d{2,4}(?: +[+-]\d{4}| +(?:utc|gmt))?)(?: +remote from \S+)?$`,
  'i',
);

/** Programs write one of these when they have no sender. */
const PLACEHOLDER_SENDER = /^(-|mailer-daemon|\?+@\?+|\d+@xxx)$/i;

export interface Separator {
  /** The length includes the line end. */
  length: number;
  /** The sender is empty if the line has only a placeholder. */
  sender: string;
  receivedAt: number | null;
  /** This is true if a dash or nothing stands in place of the sender, which is how Thunderbird writes it. */
  isThunderbirdStyle: boolean;
}

/**
 * Returns the separator that `text` starts with, or undefined if its first line is none. The start of a file counts
 * as following an empty line.
 */
export function readSeparator(
  text: string,
  { followsEmptyLine }: { followsEmptyLine: boolean },
): Separator | undefined {
  const [line, afterFrom = ''] = /^From(?: (?![ \t]*:)([^\n]{0,1000}?))?\r*(?:\n|$)/.exec(text) ?? [];
  if (line === undefined) return undefined;
  const nextLines = text.slice(line.length);

  const ctime = CTIME.exec(afterFrom.trimEnd());
  if (ctime) {
    const beforeDate = afterFrom.slice(0, ctime.index).trim();
    // Without a header after it, only the exact form will do: `From now until Fri Mar 6 10:00 2026` is a sentence.
    const hasExactForm = followsEmptyLine && !beforeDate.includes(' ');
    if (FIELD_START.test(nextLines) || hasExactForm) return toSeparator(line, beforeDate, ctime[1] ?? '');
  }

  // With another form of date, or with none, only a real header right after the line makes it a separator.
  const [sender = '', ...words] = afterFrom.trim().split(/ +/);
  const date = words.join(' ');
  const isPlausibleDate = !date || (/\d:\d/.test(date) && parseDate(date) !== null);
  const isBareLine = !date && isDashOrEmpty(sender);
  const isSeparator = (followsEmptyLine || isBareLine) && isPlausibleDate && startsWithMailHeader(nextLines);
  return isSeparator ? toSeparator(line, sender, date) : undefined;
}

const isDashOrEmpty = (sender: string): boolean => /^-?$/.test(sender);

function startsWithMailHeader(text: string): boolean {
  const [firstLine = '', secondLine = ''] = text.split('\n', 2);
  return (
    MAIL_FIELD_START.test(firstLine) || (FIELD_START.test(firstLine) && MAIL_FIELD_START.test(secondLine))
  );
}

function toSeparator(line: string, sender: string, date: string): Separator {
  return {
    length: line.length,
    sender: PLACEHOLDER_SENDER.test(sender)
      ? ''
      : Buffer.from(sender, 'latin1').toString().replace(/^<|>$/g, ''),
    receivedAt: parseDate(date),
    isThunderbirdStyle: isDashOrEmpty(sender),
  };
}
