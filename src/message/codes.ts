// This file finds one-time codes. A candidate needs a word such as "code" near it, or a line to itself.
import { URL_IN_TEXT } from './links.js';

const SEARCHED_LENGTH = { subject: 500, text: 20_000 };
const MAX_CODES = 5;
/** A code word counts as near a candidate up to this distance, in characters. */
const NEAR = 120;
/** A code word counts as right beside a candidate up to this distance. */
const ADJACENT = 6;
/** A code follows its word more often than it precedes it, so the distance to a later word counts this many times. */
const LATER_WORD_FACTOR = 3;
/** This many characters on each side of a candidate are examined. */
const CONTEXT_LENGTH = 40;
const POINTS = { nearness: 4, aloneOnLine: 2, sixDigits: 2, doubtful: -1 };

/** This matches digits that are grouped for reading: `123 456`, `1234 5678`, or one digit to a table cell. */
const GROUPED = /\d{3}[ -]\d{3}|\d{4} \d{4}|\d(?: \d){3,7}/.source;
const LETTERED = /[A-Z\d]{3,5}-[A-Z\d]{3,5}|[A-Z]{6,8}|(?=[A-Za-z]{0,9}\d)[A-Za-z\d]{4,10}/.source;
/** A candidate must not be a piece of an amount, a date, a time, an address or a path. */
const CANDIDATE = new RegExp(
  String.raw`(?<![\w@#$€£¥+/\\=-]|\d[.,:])(?:${GROUPED}|${LETTERED})(?![\w@%/\\]|[.:-]\d|,\d\d|[.-][a-z]|-[A-Z]| ?[€$£%])`,
  'g',
);
const CODE_WORD =
  /(?:code|k[oó]d[eu]?|koodi|c[oó]digo|codice|passwor[dt]|\b(?:otp|pin|token|2fa|mfa|tan|one-time|verif\p{L}+|(?:log|sign)[- ]?in))(?![a-z])|код|пароль|验证码|驗證碼|校验码|コード|認証|인증|코드|رمز|קוד|κωδικ/giu;
/** This matches the words just before a number that is not a one-time code. */
const OTHER_NUMBER =
  /(?:\b(?:order|invoice|ticket|account|customer|reference|ref|tel|phone|fax|call|suite|box|room|copyright|usd|eur|gbp)(?: (?:number|no|id|us at)(?: is)?)?|\b(?:zip|postal|post|area|promo|coupon|discount|error|status|exit) ?code(?: is)?|©|\(c\))[ :.#]*$/i;

interface Span {
  start: number;
  end: number;
}

/** Returns the one-time codes in a message, the likeliest first. */
export function findCodes(subject: string, text: string): string[] {
  const source = `${subject.slice(0, SEARCHED_LENGTH.subject)}\n\n${text.slice(0, SEARCHED_LENGTH.text)}`
    .replace(URL_IN_TEXT, ' ')
    .replace(/\bG-(?=\d{6}\b)/g, '');
  const codeWords = Array.from(source.matchAll(CODE_WORD), spanOf);
  const scores = new Map<string, number>();
  for (const match of source.matchAll(CANDIDATE)) {
    const code = removeGrouping(match[0]);
    const score = scoreCandidate(code, spanOf(match), source, codeWords);
    if (score !== undefined) scores.set(code, Math.max(score, scores.get(code) ?? -Infinity));
  }
  return [...scores]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MAX_CODES)
    .map(([code]) => code);
}

function spanOf(match: RegExpExecArray): Span {
  return { start: match.index, end: match.index + match[0].length };
}

function removeGrouping(candidate: string): string {
  return /^\d{3}-\d{3}$/.test(candidate) ? candidate.replace('-', '') : candidate.replaceAll(' ', '');
}

/** Returns a score that is higher for a likelier code, or undefined if the candidate is not a code. */
function scoreCandidate(
  code: string,
  span: Span,
  source: string,
  codeWords: readonly Span[],
): number | undefined {
  const before = source.slice(Math.max(0, span.start - CONTEXT_LENGTH), span.start);
  const after = source.slice(span.end, span.end + CONTEXT_LENGTH);
  const isPartOfPhoneNumber = /\d\)?[ -]$/.test(before) || /^ \d{3}/.test(after);
  if (isPartOfPhoneNumber || OTHER_NUMBER.test(before)) return undefined;

  const distance = distanceToNearest(span, codeWords);
  const isNear = distance <= NEAR;
  const isAloneOnLine = /(^|\n)[ \t*]*$/.test(before) && /^[ \t*]*(\n|$)/.test(after);
  const isSixDigits = /^\d{6}$/.test(code);
  // A candidate that may be a year or an ordinary word needs stronger evidence.
  const isDoubtful = /^(19|20)\d\d$|[a-z]|^\D+$/.test(code);
  const isAnnounced = distance <= ADJACENT && /(?:[:：]|\bis)\s*$/i.test(before);
  const isAccepted = isDoubtful
    ? isAnnounced || (isAloneOnLine && isNear)
    : isNear || (isAloneOnLine && (isSixDigits || codeWords.length > 0));
  if (!isAccepted) return undefined;

  let score = Math.max(0, 1 - distance / NEAR) * POINTS.nearness;
  if (isAloneOnLine) score += POINTS.aloneOnLine;
  if (isSixDigits) score += POINTS.sixDigits;
  if (isDoubtful) score += POINTS.doubtful;
  return score;
}

function distanceToNearest({ start, end }: Span, codeWords: readonly Span[]): number {
  let nearest = Infinity;
  for (const word of codeWords) {
    const distance = word.end <= start ? start - word.end : LATER_WORD_FACTOR * Math.abs(word.start - end);
    nearest = Math.min(nearest, distance);
  }
  return nearest;
}
