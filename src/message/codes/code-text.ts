// This file rewrites the text of a message so that a code stands in it in ASCII and on one line.
import { URL_IN_TEXT, unwrapUrls } from '../links.js';

/** These are the zeros of the Arabic, Persian, Devanagari, Bengali and Thai digits. */
const ZEROS = [0x660, 0x6f0, 0x966, 0x9e6, 0xe50];
const OTHER_DIGIT = /[\u0660-\u0669\u06f0-\u06f9\u0966-\u096f\u09e6-\u09ef\u0e50-\u0e59]/g;
const INVISIBLE = /[\u00ad\u061c\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]/g;
/** A code that has a box for each character, or for each group, comes out of HTML with a line for each box. */
const BOXES_ON_LINES =
  /^(?:[A-Za-z\d](?:\n+[A-Za-z\d-]$){3,}|\d{3}\n+\d{3}$|\d{4}\n+\d{4}$|\d\d(?:\n+\d\d$){2,})/gm;
const DASH_ON_ITS_LINE = /\n\n?-(?<=^[A-Z\d]{3,5}\n\n?-)\n+(?=[A-Z\d]{3,5}$)/gm;
/** This matches boxes that are drawn with signs, as in `[4] [8] [2] [9]` and `4 · 8 · 2 · 9`. */
const DRAWN_BOXES = /\[\w\](?: ?\[\w\]){3,9}|\b\w(?: ?[·•] ?\w\b){3,9}| \d(?: - \d\b){3,9}/g;
/** This matches a sign that ties a code to its word, as in `OTP-4829` and `code is #4829`. */
const TYING_SIGN = /[#=-](?=\d)(?<=\b(?:code|otp|pin)(?: is)?:? ?.)/gi;

export function withPlainCodes(text: string): string {
  return (
    unwrapUrls(text)
      .replace(URL_IN_TEXT, ' ')
      .replace(/[\x80-\uffff]+/g, withAsciiDigitsAndSigns)
      // Asterisks and bars are how plain text shows bold type and the borders of a table.
      .replace(/[ \t\r*|]{2,}|[\t\r*|]/g, ' ')
      .replace(/ \n ?|\n /g, '\n')
      .replace(/\b_{1,2}([A-Za-z\d]{4,12})_{1,2}\b/g, '$1')
      .replace(TYING_SIGN, ': ')
      .replace(DRAWN_BOXES, (boxes) => boxes.replace(/\W+/g, ' '))
      .replace(DASH_ON_ITS_LINE, '-')
      .replace(BOXES_ON_LINES, (boxes) => boxes.replace(/\n+/g, ' '))
  );
}

function withAsciiDigitsAndSigns(text: string): string {
  return (
    text
      // A full-width comma must not become a decimal comma.
      .replaceAll('，', ', ')
      // This turns full-width characters into ASCII, and thin and no-break spaces into spaces.
      .normalize('NFKC')
      .replace(OTHER_DIGIT, toAsciiDigit)
      .replace(INVISIBLE, '')
      .replace(/[\u2010-\u2013\u2212]/g, '-')
  );
}

function toAsciiDigit(digit: string): string {
  const code = digit.charCodeAt(0);
  const zero = ZEROS.findLast((candidate) => candidate <= code) ?? code;
  return String(code - zero);
}
