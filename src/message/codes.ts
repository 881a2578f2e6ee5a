// Finds one-time codes. A candidate needs a word such as "code" near it, or a line to itself.
import { URL_IN_TEXT } from './links.js';

const SEARCHED = { subject: 500, text: 20_000 };
const MAX_CODES = 5;
const NEAR = 120;

/** Digits that are set apart to be read: `123 456`, `1234 5678`, or one to a table cell. */
const GROUPED = /\d{3}[ -]\d{3}|\d{4} \d{4}|\d(?: \d){3,7}/.source;
const LETTERED = /[A-Z\d]{3,5}-[A-Z\d]{3,5}|[A-Z]{6,8}|(?=[A-Za-z]{0,9}\d)[A-Za-z\d]{4,10}/.source;
/** Not a piece of an amount, a date, a time, an address or a path. */
const CANDIDATE = new RegExp(
  String.raw`(?<![\w@#$€£¥+/\\=-]|\d[.,:])(?:${GROUPED}|${LETTERED})(?![\w@%/\\]|[.:-]\d|,\d\d|[.-][a-z]|-[A-Z]| ?[€$£%])`,
  'g',
);
const CODE_WORD =
  /(?:code|k[oó]d[eu]?|koodi|c[oó]digo|codice|passwor[dt]|\b(?:otp|pin|token|2fa|mfa|tan|one-time|verif\p{L}+|(?:log|sign)[- ]?in))(?![a-z])|код|пароль|验证码|驗證碼|校验码|コード|認証|인증|코드|رمز|קוד|κωδικ/giu;
/** What stands just before a number that is something else. */
const OTHER_NUMBER =
  /(?:\b(?:order|invoice|ticket|account|customer|reference|ref|tel|phone|fax|call|suite|box|room|copyright|usd|eur|gbp)(?: (?:number|no|id|us at)(?: is)?)?|\b(?:zip|postal|post|area|promo|coupon|discount|error|status|exit) ?code(?: is)?|©|\(c\))[ :.#]*$/i;

export function findCodes(subject: string, text: string): string[] {
  const source = `${subject.slice(0, SEARCHED.subject)}\n\n${text.slice(0, SEARCHED.text)}`
    .replace(URL_IN_TEXT, ' ')
    .replace(/\bG-(?=\d{6}\b)/g, '');
  const words = Array.from(source.matchAll(CODE_WORD), ({ 0: word, index }) => ({
    start: index,
    end: index + word.length,
  }));
  const scores = new Map<string, number>();
  for (const { 0: found, index: start } of source.matchAll(CANDIDATE)) {
    const end = start + found.length;
    const [before, after] = [source.slice(Math.max(0, start - 40), start), source.slice(end, end + 40)];
    const partOfPhoneNumber = /\d\)?[ -]$/.test(before) || /^ \d{3}/.test(after);
    if (partOfPhoneNumber || OTHER_NUMBER.test(before)) continue;

    // A code follows its word more often than it precedes it.
    const distance = words.reduce(
      (least, word) => Math.min(least, word.end <= start ? start - word.end : 3 * Math.abs(word.start - end)),
      Infinity,
    );
    const alone = /(^|\n)[ \t*]*$/.test(before) && /^[ \t*]*(\n|$)/.test(after);
    const code = /^\d{3}-\d{3}$/.test(found) ? found.replace('-', '') : found.replaceAll(' ', '');
    const sixDigits = /^\d{6}$/.test(code);
    // A year, or what may be an ordinary word.
    const doubtful = /^(19|20)\d\d$|[a-z]|^\D+$/.test(code);
    const accepted = doubtful
      ? (distance <= 6 && /(?:[:：]|\bis)\s*$/i.test(before)) || (alone && distance <= NEAR)
      : distance <= NEAR || (alone && (sixDigits || words.length > 0));
    if (!accepted) continue;
    const score =
      Math.max(0, 1 - distance / NEAR) * 4 + (alone ? 2 : 0) + (sixDigits ? 2 : 0) - (doubtful ? 1 : 0);
    scores.set(code, Math.max(score, scores.get(code) ?? -Infinity));
  }
  return [...scores]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MAX_CODES)
    .map(([code]) => code);
}
