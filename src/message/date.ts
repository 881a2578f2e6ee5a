// This file reads dates as software really writes them. `new Date` will not do: it uses the machine's zone, and finds
// a date in almost any text. Here nothing is filled in but a missing zone (UTC) and a missing time (midnight).
import { zoneOffset } from './time-zones.js';
import type { Warn } from './types.js';

const MAX_DATE_LENGTH = 200;

/** These are the English names, and those that German, French, Spanish, Italian, Dutch and Portuguese locales write. */
const MONTHS = [
  /^(jan(uary?|v|vier|uari|eiro)?|ene(ro)?|gen(naio)?)$/,
  /^(feb(ruary?|ruari|rero|braio)?|fev(r|rier|ereiro)?)$/,
  /^(mar(ch|z|s|zo|co)?|mrz|mrt|maart|maerz)$/,
  /^(apr(il|ile)?|avr(il)?|abr(il)?)$/,
  /^(mayo?|maio?|mag(gio)?|mei)$/,
  /^(jun(e|i|io|ho)?|juin|giu(gno)?)$/,
  /^(jul(y|i|io|ho)?|juil(let)?|lug(lio)?)$/,
  /^(aug(ust|ustus)?|aout?|ago(sto)?)$/,
  /^(sep(t|tember|tembre|tiembre)?|set(tembre|embro)?)$/,
  /^(oct(ober|obre|ubre)?|okt(ober)?|ott(obre)?|out(ubro)?)$/,
  /^nov(ember|embre|iembre|embro)?$/,
  /^(dec(ember|embre)?|dez(ember|embro)?|dic(iembre|embre)?)$/,
];

const TIME = /(?<![\d:+])(\d{1,2}):(\d{1,2})(?::(\d{1,2})(?:[.,](\d{1,9}))?)?(?!\d)(?: ?([ap])\.?m\b\.?)?/;
const DOTTED_TIME = /(?<=\d{4} )(\d{1,2})\.(\d{2})(?:\.(\d{2}))?(?![\d.])/;
const OFFSET = /(?:\+?(-)|\+) ?(\d{1,2}):?(\d{2})?(?!\d)/;

/** This matches the form of RFC 5322 §3.3, but only with numbers that `Date` cannot get wrong. */
const STANDARD =
  /^(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun), +)?((?:0?[1-9]|1\d|2[0-8]) (?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec) (?:19|20)\d\d (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d [+-](?:0\d|1[0-4])[0-5]\d)(?: \([A-Z]{2,5}\))?$/;

interface Day {
  year: string;
  month: number;
  day: number;
}

interface TimeOfDay {
  hour: number;
  minute: number;
  second: number;
  millisecond: number;
}

/** Returns the time in milliseconds since 1970, or null if `value` is not a date. */
export function parseDate(value: string, warn: Warn = () => undefined): number | null {
  if (value.length > MAX_DATE_LENGTH) return null;
  const [, standard = ''] = STANDARD.exec(value) ?? [];
  return Date.parse(standard) || parseLoosely(value, warn);
}

function parseLoosely(value: string, warn: Warn): number | null {
  const lower = value
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .normalize('NFC')
    .toLowerCase()
    .replace(/\s+/g, ' ');
  const comment = /\(([^()]*)\)?/.exec(lower)?.[1] ?? '';
  const text = standardizeTime(lower);

  const timeMatch = TIME.exec(text) ?? DOTTED_TIME.exec(text);
  const before = timeMatch ? text.slice(0, timeMatch.index) : text;
  const after = timeMatch ? text.slice(timeMatch.index + timeMatch[0].length) : '';
  // The day usually stands before the time. ctime puts the year after it, and a few programs the whole day. The
  // dashes of a day after the time must not be read as an offset.
  const isDayBeforeTime = /\d/.test(before);
  const offsetText = isDayBeforeTime ? after : (/ [+-]\d{4}/.exec(after)?.[0] ?? '');
  const offset = OFFSET.exec(offsetText);
  const rest = offset ? after.replace(offset[0], ' ') : after;
  const hasAmPm = timeMatch?.[5] !== undefined;
  const day =
    readDay(before, hasAmPm, warn) ?? readDay(`${before} ${rest.replace(/ 0\d{3}\b/, '')}`, hasAmPm, warn);
  const hasUnreadableTime = !timeMatch && /\d:/.test(text);
  if (!day || hasUnreadableTime) return null;

  const midnight = midnightOf(day);
  const time = readTimeOfDay(timeMatch);
  if (midnight === undefined || time === undefined) return null;

  const zoneMinutes = offset ? numericZone(offset, warn) : namedZone(rest, comment, warn);
  const minutes = time.hour * 60 + time.minute - zoneMinutes;
  return midnight + (minutes * 60 + time.second) * 1000 + time.millisecond;
}

/** Removes the comments from a lower-case date, and rewrites the rarer ways of writing a time as `10:30`. */
function standardizeTime(date: string): string {
  return (
    date
      .replace(/\([^()]*\)?/g, ' ')
      .replace(/\b(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)/, '$1-$2-$3 $4:$5:$6')
      .replace(/(?<=\d)t(?=\d)/, ' ')
      .replace(/ +/g, ' ')
      .replace(/(?<=\d) ?: ?(?=\d\d\b)/g, ':')
      .replace(
        /(?:(午後|下午|오후)|午前|上午|오전) ?(\d\d?:[\d:]+)/,
        (_, afternoon: string | undefined, clock: string) => `${clock} ${afternoon ? 'pm' : 'am'}`,
      )
      // The next three steps rewrite 10h30, 3 PM, and the 1000 GMT of RFC 733.
      .replace(/(?<= \d\d?)h(?=\d\d\b)/, ':')
      .replace(/(?<= \d\d?) ?(?=[ap]\.?m\b)/, ':00 ')
      .replace(
        /^([^:]*\d[ -][a-z]+[ -]\d{2,4} (?:at )?\d\d)(\d\d)(\d\d)?\b(?![^:]*:)/,
        (_, start: string, minute: string, second: string | undefined) =>
          `${start}:${minute}:${second ?? '00'}`,
      )
  );
}

/** Returns the time on a 24-hour clock, or undefined if it is impossible. Without a match, the time is midnight. */
function readTimeOfDay(match: RegExpExecArray | null): TimeOfDay | undefined {
  const [, hours = '0', minutes = '0', seconds = '0', fraction = '', halfOfDay] = match ?? [];
  let hour = Number(hours);
  if (halfOfDay !== undefined && hour <= 12) {
    hour %= 12;
    if (halfOfDay === 'p') hour += 12;
  }
  const minute = Number(minutes);
  const second = Number(seconds);
  if (hour > 23 || minute > 59 || second > 60) return undefined;
  const millisecond = Number(fraction.padEnd(3, '0').slice(0, 3));
  // A leap second is read as the second before it.
  return { hour, minute, second: Math.min(second, 59), millisecond };
}

/** Returns the time at which a day starts in UTC, or undefined if the day does not exist or is before 1900. */
function midnightOf({ year: yearDigits, month, day }: Day): number | undefined {
  const year = fullYear(yearDigits);
  const midnight = new Date(Date.UTC(year, month - 1, day));
  const exists = midnight.getUTCMonth() === month - 1 && midnight.getUTCDate() === day;
  return exists && year >= 1900 ? midnight.getTime() : undefined;
}

function readDay(text: string, hasAmPm: boolean, warn: Warn): Day | undefined {
  const numeric = /(?<!\d)(\d{1,4}) ?([-/.年])\s?(\d{1,2}) ?[-/.月]\s?(\d{1,4})(?!\d)/.exec(text);
  return numeric ? readNumericDay(numeric, hasAmPm, warn) : readDayWithMonthName(text);
}

/** Reads a day of three numbers. Where the order is in doubt, slashes or AM and PM suggest the American one. */
function readNumericDay(match: RegExpExecArray, hasAmPm: boolean, warn: Warn): Day | undefined {
  const [written, firstDigits = '', separator, secondDigits = '', thirdDigits = ''] = match;
  const first = Number(firstDigits);
  const second = Number(secondDigits);
  if (firstDigits.length === 4) return { year: firstDigits, month: second, day: Number(thirdDigits) };
  if (thirdDigits.length < 2) return undefined;
  const looksAmerican = separator !== '.' && (hasAmPm || separator === '/');
  const isMonthFirst = second > 12 || (first <= 12 && looksAmerican);
  const isAmbiguous = first <= 12 && second <= 12 && first !== second && separator !== '.';
  if (isAmbiguous)
    warn(`The date ${written} is ambiguous; it was read with the ${isMonthFirst ? 'month' : 'day'} first.`);
  if (isMonthFirst) return { year: thirdDigits, month: first, day: second };
  return { year: thirdDigits, month: second, day: first };
}

function readDayWithMonthName(text: string): Day | undefined {
  // The last month name counts, because a `mar` before it means Tuesday in three languages.
  const monthIndex = wordsOf(text)
    .map((word) => MONTHS.findIndex((names) => names.test(word)))
    .findLast((index) => index >= 0);
  const [first, second] = text.match(/\d+/g) ?? [];
  if (monthIndex === undefined || !first || !second) return undefined;
  const isYearFirst = first.length > 2;
  const year = isYearFirst ? first : second;
  const day = isYearFirst ? second : first;
  if (year.length < 2 || year.length > 4 || day.length > 2) return undefined;
  return { year, month: monthIndex + 1, day: Number(day) };
}

/**
 * Expands a year of two or three digits, as RFC 5322 §4.3 says. `0102` is the three-digit form, padded by a program
 * that printed the years since 1900.
 */
function fullYear(digits: string): number {
  const year = Number(digits);
  if (digits.length === 2) return year + (year < 50 ? 2000 : 1900);
  return year >= 70 && year < 200 ? year + 1900 : year;
}

/** Returns the minutes east of UTC for a match of `OFFSET`. */
function numericZone([text, minus, hours, minutes = '0']: RegExpExecArray, warn: Warn): number {
  if (Number(hours) < 24 && Number(minutes) < 60) {
    const distance = Number(hours) * 60 + Number(minutes);
    return minus ? -distance : distance;
  }
  warn(`The time zone "${text}" is impossible; UTC was assumed.`);
  return 0;
}

/** Returns the minutes east of UTC for a date that has no offset, from the text after its time or from its comment. */
function namedZone(afterTime: string, comment: string, warn: Warn): number {
  const words = wordsOf(afterTime);
  const offsetInComment = words.length === 0 && OFFSET.exec(comment);
  if (offsetInComment) return numericZone(offsetInComment, warn);
  const known = zoneOffset(words) ?? zoneOffset(wordsOf(comment));
  if (known !== undefined) return known;
  // Some programs drop the plus sign.
  const unsigned = /^ (0\d|1[0-4])([03]0|45)\b/.exec(afterTime);
  if (unsigned) return Number(unsigned[1]) * 60 + Number(unsigned[2]);
  if (words.length > 0) warn(`The time zone "${words.join(' ')}" is unknown; UTC was assumed.`);
  return 0;
}

function wordsOf(text: string): string[] {
  return text.match(/[a-z]+/g) ?? [];
}
