// Outlook names a charset by the number of a Windows code page.
import { canonicalCharset } from '../charset-names.js';

/** These code pages are not known by the name `cp` and their number. */
const LABELS: Readonly<Record<number, string>> = {
  10000: 'macintosh',
  20932: 'euc-jp',
  38598: 'iso-8859-8',
  51932: 'euc-jp',
  51936: 'gb18030',
  51949: 'euc-kr',
  54936: 'gb18030',
};

/** Returns the name that `decodeAs` takes, or undefined if the code page cannot be read. */
export function charsetOfCodePage(codePage: number | undefined): string | undefined {
  return codePage === undefined ? undefined : canonicalCharset(LABELS[codePage] ?? `cp${codePage}`);
}
