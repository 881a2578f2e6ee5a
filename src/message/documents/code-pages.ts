// Outlook names a charset by the number of a Windows code page.
import { canonicalCharset } from '../charset-names.js';

/** These code pages are not known by the name `cp` and their number. */
const LABELS: Readonly<Record<number, string>> = {
  10000: 'macintosh',
  20932: 'euc-jp',
  38598: 'iso-8859-8',
  50225: 'iso-2022-kr',
  51932: 'euc-jp',
  51936: 'gb18030',
  51949: 'euc-kr',
  54936: 'gb18030',
};

/** Returns the name that `decodeAs` takes, or undefined if the code page cannot be read. */
export function charsetOfCodePage(codePage: number | undefined): string | undefined {
  return codePage === undefined ? undefined : canonicalCharset(LABELS[codePage] ?? `cp${codePage}`);
}

/** Maps each Windows code page to the code pages that mail in the same script is sent in. */
const MAIL_CODE_PAGES: Readonly<Record<number, readonly number[]>> = {
  874: [],
  932: [20932, 50220, 50221, 50222, 51932],
  936: [51936, 52936, 54936],
  949: [50225, 51949],
  950: [],
  1250: [852, 28592],
  1251: [866, 20866, 21866, 28595],
  1253: [28597],
  1254: [28599],
  1255: [28598, 38598],
  1256: [708, 28596],
  1257: [28594, 28603],
  1258: [],
};

/** Maps each Windows code page to its languages. An id above 0x3ff is one locale of a language with two scripts. */
const LANGUAGES: Readonly<Record<number, readonly number[]>> = {
  874: [0x1e],
  932: [0x11],
  936: [0x04],
  949: [0x12],
  950: [0x0404, 0x0c04, 0x1404, 0x7c04],
  1250: [0x05, 0x0e, 0x15, 0x18, 0x1a, 0x1b, 0x1c, 0x24, 0x42],
  1251: [
    0x02, 0x19, 0x22, 0x23, 0x28, 0x2f, 0x3f, 0x40, 0x44, 0x50, 0x082c, 0x0843, 0x0c1a, 0x1c1a, 0x201a,
    0x281a, 0x301a,
  ],
  1253: [0x08],
  1254: [0x1f, 0x2c, 0x43],
  1255: [0x0d],
  1256: [0x01, 0x20, 0x29],
  1257: [0x25, 0x26, 0x27],
  1258: [0x2a],
};
const LANGUAGE_MASK = 0x3ff;

function codePageThatLists(
  table: Readonly<Record<number, readonly number[]>>,
  id: number,
): number | undefined {
  const found = Object.entries(table).find(([, ids]) => ids.includes(id));
  return found && Number(found[0]);
}

/** Returns the code page that Windows uses in a locale, or undefined if that is the Western one or is not known. */
export function codePageOfLocale(localeId = 0): number | undefined {
  return (
    codePageThatLists(LANGUAGES, localeId & 0xffff) ?? codePageThatLists(LANGUAGES, localeId & LANGUAGE_MASK)
  );
}

/** Returns the code page in which Windows keeps mail that was sent in this one, unless that is the Western one. */
export function windowsCodePageFor(mailCodePage = 0): number | undefined {
  return mailCodePage in MAIL_CODE_PAGES ? mailCodePage : codePageThatLists(MAIL_CODE_PAGES, mailCodePage);
}
