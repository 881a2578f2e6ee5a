// Finds one-time codes. A candidate needs a word such as "code" near it, or a line to itself.
import { URL_IN_TEXT } from './links.js';

const SEARCHED_LENGTH = 20_000;
const MAX_CODES = 5;
const NEAR = 120;

const CANDIDATE =
  /(?<![A-Za-z\d_@#$€£¥+/\\=-]|\d[.,:])(?:\d{3}[ -]\d{3}|[A-Z\d]{3,5}-[A-Z\d]{3,5}|[A-Z]{6,8}|(?=[A-Za-z]{0,9}\d)[A-Za-z\d]{4,10})(?![A-Za-z\d_@%/\\]|[.,:-]\d|[.-][A-Za-z]| ?[€$£%])/g;
const CODE_WORD =
  /\b(?:\w{0,20}code|otp|pin|passcode|password|token|2fa|mfa|one-time|verif\w+|c[oó]digo|codice|kod\w{0,2}|tan)\b|код|验证码|驗證碼|校验码|コード|認証|인증|코드|رمز/giu;
/** What stands just before a number that is something else. */
const OTHER_NUMBER =
  /(?:\b(?:order|invoice|ticket|account|customer|reference|ref|zip|postal|post|area|promo|coupon|discount|error|status|exit|source|tel|phone|fax|call|suite|box|room|copyright|usd|eur|gbp)\b(?: ?(?:code|number|no|id|us at|is))*|©|\(c\))[\s:.#]*$/i;

export function findCodes(subject: string, text: string): string[] {
  const source = `${subject}\n\n${text.slice(0, SEARCHED_LENGTH)}`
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
    const distance = Math.min(
      ...words.map((word) => (word.end <= start ? start - word.end : 3 * Math.abs(word.start - end))),
    );
    const alone = /(^|\n)[ \t*]*$/.test(before) && /^[ \t*]*(\n|$)/.test(after);
    const code = /^\d{3}[ -]\d{3}$/.test(found) ? found.replace(/\D/, '') : found;
    const needsAdjacentWord = /^(19|20)\d\d$/.test(code) || /[a-z]|^\D+$/.test(code);
    const sixDigits = /^\d{6}$/.test(code);
    const accepted = needsAdjacentWord
      ? distance <= 6 || (alone && distance <= NEAR)
      : distance <= NEAR || (alone && (sixDigits || words.length > 0));
    if (!accepted) continue;
    const score =
      Math.max(0, 1 - distance / NEAR) * 4 +
      (alone ? 2 : 0) +
      (sixDigits ? 2 : 0) -
      (needsAdjacentWord ? 1 : 0);
    scores.set(code, Math.max(score, scores.get(code) ?? -Infinity));
  }
  return [...scores]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MAX_CODES)
    .map(([code]) => code);
}
