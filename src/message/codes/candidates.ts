// This file finds the pieces of a text that have the shape of a code. It does not look at the words around them.

/**
 * A `number` has only digits, and a `mixed` code has capitals and digits. A `doubtful` one may well be a year or a
 * name. A `lookAlike` is written like a rating scale, a range of years or a phone number. A `word` has no digit at all.
 */
export type Shape = 'number' | 'mixed' | 'doubtful' | 'lookAlike' | 'word';

export interface Span {
  start: number;
  end: number;
}

export interface Candidate extends Span {
  /** This is what a person would type. */
  code: string;
  shape: Shape;
}

/** This matches the start of a group of three or four characters that has both a capital and a digit. */
const MIXED_GROUP = /(?=[A-Z]{1,3}\d|\d{1,3}[A-Z])(?![2M]FA)/.source;
/** This matches `48 291`, `482.913` and `KPW ZTR`, which are far more often amounts or words than codes. */
const IRREGULAR_GROUPS = /\d\d \d{3}(?: \d{2,3})?|\d{3}\.\d{3}|(?!OTP|PIN|TAN)[A-Z]{3} [A-Z]{3}/.source;
const IS_IRREGULAR = new RegExp(`^(?:${IRREGULAR_GROUPS})$`);
const FORMS = [
  // 4 8 2 9 1 3, K 4 T - 9 Z B and 4-8-2-9
  /[A-Za-z\d](?: (?:- )?[A-Za-z\d]\b){3,9}|\d(?:-\d){3,7}/.source,
  // 482 913, 482 - 913, 4829 1375 and 48 29 13
  /\d{3}(?: \d{3}){1,2}|\d{3} ?[-·•] ?\d{3}|\d{4} (?:- )?\d{4}|\d\d(?: \d\d){1,3}/.source,
  IRREGULAR_GROUPS,
  // 4HD9 K2WQ
  String.raw`${MIXED_GROUP}(?:[A-Z\d]{4}(?: [A-Z\d]{4}){1,3}|[A-Z\d]{3}(?: [A-Z\d]{3}){1,2})`,
  String.raw`[A-Z]{4} ${MIXED_GROUP}[A-Z\d]{4}|[A-Z]{3} ${MIXED_GROUP}[A-Z\d]{3}`,
  // G-482913, 7GK-4PQ-X2M and tidy-moss-lamp
  /[A-Z]{1,2}-\d{4,8}|[A-Za-z\d]{2,6}(?:-[A-Za-z\d]{2,6}){1,5}/.source,
  // 482913, A1B2C3 and HXKQWB
  /(?=[A-Za-z]{0,11}\d)[A-Za-z\d]{4,32}|[A-Z]{4,8}|[a-z]{5,8}(?=\.?$|\. )/.source,
];
/** A candidate must not be a piece of a word, an amount, a date, a time, an address, a path or a phone number. */
const NOT_AFTER = /(?<![\w@#$€£¥₹+/\\=À-ž]|\w-|\d -|\d[.,:]|[AP]M -|[$€£¥₹] )/.source;
const NOT_BEFORE = /(?![\w@%/\\À-ž]|[.:-]\d|,\d\d(?!分)|\.[a-z]|-[A-Za-z]| ?[€$£₽%])/.source;
const CANDIDATE = new RegExp(`${NOT_AFTER}(?:${FORMS.join('|')})${NOT_BEFORE}`, 'gm');
/** A scale to rate something on, or the first days of a calendar, is laid out like a code in boxes. */
const SCALE = /^(?:0 )?1 2 3 4(?: 5(?: 6 7.*)?)?$/;
const DATE_OR_PHONE = /^(?:\d{4}-\d\d-\d\d|\d\d-\w{2,3}-\d{4}|\d{3}-\d{3}-\d{4})$/;
const YEARS_OR_LOCAL_PHONE = /^(?:(?:19|20)\d\d-(?:19|20)\d\d|\d{3}-\d{4})$/;
/** A longer run of digits is never a code, and a longer run with letters is doubtful. */
const MAX_USUAL_LENGTH = 10;

export function* findCandidates(text: string): Generator<Candidate> {
  for (const { 0: written, index: start } of text.matchAll(CANDIDATE)) {
    if (DATE_OR_PHONE.test(written)) continue;
    const code = asTyped(written);
    if (code.length > MAX_USUAL_LENGTH && /^\d+$/.test(code)) continue;
    yield { code, shape: shapeOf(code, written), start, end: start + written.length };
  }
}

/** Drops what only helps the eye: spaces, dashes between short groups of digits, and a prefix such as `G-`. */
function asTyped(written: string): string {
  if (/^\d{1,3}(?:-\d{1,3})+$/.test(written)) return written.replaceAll('-', '');
  if (/[ ·•.]/.test(written)) return written.replace(/[ ·•.-]/g, '');
  return written.replace(/^[A-Z]{1,2}-(?=\d{4,}$)/, '');
}

function shapeOf(code: string, written: string): Shape {
  if (SCALE.test(written) || YEARS_OR_LOCAL_PHONE.test(written)) return 'lookAlike';
  if (!/\d/.test(code)) return /^[A-Z]{3,5}(?:-[A-Z]{3,5})+$/.test(code) ? 'doubtful' : 'word';
  if (/^(?:19|20)\d\d$|^\d\d[ -]\d\d$|[a-z]/.test(written)) return 'doubtful';
  if (code.length > MAX_USUAL_LENGTH && !written.includes('-') && !written.includes(' ')) return 'doubtful';
  if (IS_IRREGULAR.test(written)) return 'doubtful';
  // These may be a date, a Canadian postal code, or a serial number, whose groups differ in length.
  const groupLengths = written.split('-').map((group) => group.length);
  const isUneven = groupLengths.length > 2 && new Set(groupLengths).size > 1;
  if (isUneven || /^\d\d-\d\d-\d\d$|^[A-Z]\d[A-Z] \d[A-Z]\d$/.test(written)) return 'doubtful';
  return /[A-Z]/.test(code) ? 'mixed' : 'number';
}
