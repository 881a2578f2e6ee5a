// Reads dates as software really writes them. `new Date` will not do: it uses the machine's zone, and finds
// a date in almost any text. Here nothing is filled in but a missing zone (UTC) and a missing time (midnight).
import { zoneOffset } from './time-zones.js';
import type { Warn } from './types.js';

const MAX_DATE_LENGTH = 200;

/** English, and what German, French, Spanish, Italian, Dutch and Portuguese locales leak into headers. */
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

/** RFC 5322 §3.3, with only such numbers as `Date` cannot get wrong. */
const STANDARD =
  /^(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun), +)?((?:0?[1-9]|1\d|2[0-8]) (?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec) (?:19|20)\d\d (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d [+-](?:0\d|1[0-4])[0-5]\d)(?: \([A-Z]{2,5}\))?$/;

interface Day {
  year: string;
  month: number;
  day: number;
}

/** The time in milliseconds since 1970, or null if `value` is no date. */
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
  const text = lower
    .replace(/\([^()]*\)?/g, ' ')
    .replace(/\b(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)/, '$1-$2-$3 $4:$5:$6')
    .replace(/(?<=\d)t(?=\d)/, ' ')
    .replace(/ +/g, ' ')
    .replace(/(?<=\d) ?: ?(?=\d\d\b)/g, ':')
    .replace(
      /(?:(午後|下午|오후)|午前|上午|오전) ?(\d\d?:[\d:]+)/,
      (_, afternoon: string | undefined, clock: string) => `${clock} ${afternoon ? 'pm' : 'am'}`,
    )
    // 10h30, 3 PM, and the 1000 GMT of RFC 733.
    .replace(/(?<= \d\d?)h(?=\d\d\b)/, ':')
    .replace(/(?<= \d\d?) ?(?=[ap]\.?m\b)/, ':00 ')
    .replace(
      /^([^:]*\d[ -][a-z]+[ -]\d{2,4} (?:at )?\d\d)(\d\d)(\d\d)?\b(?![^:]*:)/,
      (_, start: string, minute: string, second: string | undefined) =>
        `${start}:${minute}:${second ?? '00'}`,
    );

  const time = TIME.exec(text) ?? DOTTED_TIME.exec(text);
  const before = time ? text.slice(0, time.index) : text;
  const after = time ? text.slice(time.index + time[0].length) : '';
  // The day usually stands before the time. ctime puts the year after it, and a few programs the whole day.
  const offset = OFFSET.exec(/\d/.test(before) ? after : (/ [+-]\d{4}/.exec(after)?.[0] ?? ''));
  const rest = offset ? after.replace(offset[0], ' ') : after;
  const american = time?.[5] !== undefined;
  const day =
    readDay(before, american, warn) ?? readDay(`${before} ${rest.replace(/ 0\d{3}\b/, '')}`, american, warn);
  if (!day || (!time && /\d:/.test(text))) return null;

  const [hour, minute, second] = [1, 2, 3].map((group) => Number(time?.[group] ?? 0)) as [
    number,
    number,
    number,
  ];
  const hour24 = american && hour <= 12 ? (hour % 12) + (time[5] === 'p' ? 12 : 0) : hour;
  const year = fullYear(day.year);
  const midnight = new Date(Date.UTC(year, day.month - 1, day.day));
  const real = midnight.getUTCMonth() === day.month - 1 && midnight.getUTCDate() === day.day;
  if (!real || year < 1900 || hour24 > 23 || minute > 59 || second > 60) return null;

  const zone = offset ? numericZone(offset, warn) : namedZone(rest, comment, warn);
  const millisecond = Number((time?.[4] ?? '').padEnd(3, '0').slice(0, 3));
  return (
    midnight.getTime() + ((hour24 * 60 + minute - zone) * 60 + Math.min(second, 59)) * 1000 + millisecond
  );
}

function readDay(text: string, american: boolean, warn: Warn): Day | undefined {
  // The last month name counts: `mar` before it is a Tuesday in three languages.
  const month = wordsOf(text)
    .map((word) => MONTHS.findIndex((names) => names.test(word)) + 1)
    .findLast((number) => number > 0);
  const numeric = /(?<!\d)(\d{1,4}) ?([-/.年])\s?(\d{1,2}) ?[-/.月]\s?(\d{1,4})(?!\d)/.exec(text);
  if (numeric) {
    const [, first = '', separator, second = '', third = ''] = numeric;
    if (first.length === 4) return { year: first, month: Number(second), day: Number(third) };
    if (third.length < 2) return undefined;
    const [a, b] = [Number(first), Number(second)];
    const monthFirst = b > 12 || (a <= 12 && separator !== '.' && (american || separator === '/'));
    if (a <= 12 && b <= 12 && a !== b && separator !== '.') {
      warn(
        `The date ${numeric[0]} is ambiguous; it was read with the ${monthFirst ? 'month' : 'day'} first.`,
      );
    }
    return { year: third, month: monthFirst ? a : b, day: monthFirst ? b : a };
  }
  const [first, second] = text.match(/\d+/g) ?? [];
  if (!month || !first || !second) return undefined;
  const [day, year] = first.length > 2 ? [second, first] : [first, second];
  return year.length >= 2 && year.length <= 4 && day.length <= 2
    ? { year, month, day: Number(day) }
    : undefined;
}

/** RFC 5322 §4.3. `0102` is the three-digit form, padded by a program that printed years since 1900. */
function fullYear(digits: string): number {
  const year = Number(digits);
  if (digits.length === 2) return year + (year < 50 ? 2000 : 1900);
  return year >= 70 && year < 200 ? year + 1900 : year;
}

function numericZone([text, minus, hours, minutes = '0']: RegExpExecArray, warn: Warn): number {
  if (Number(hours) < 24 && Number(minutes) < 60)
    return (minus ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
  warn(`The time zone "${text}" is impossible; UTC was assumed.`);
  return 0;
}

function namedZone(afterTime: string, comment: string, warn: Warn): number {
  const words = wordsOf(afterTime);
  const commented = words.length === 0 && OFFSET.exec(comment);
  if (commented) return numericZone(commented, warn);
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
