// Tells what a file is from its first bytes.
import { KB } from '../../base/units.js';
import { FIELD_START, MAIL_FIELD_START } from '../../message/header-block.js';
import { headText, isGzip } from './decoding.js';
import { looksLikeExport } from './json-reader.js';
import { readSeparator } from './mbox-separator.js';

export const SNIFF_SIZE = 16 * KB;

export type FileKind = 'empty' | 'gzip' | 'zip' | 'mbox' | 'json' | 'emlx' | 'message' | 'text' | 'binary';

/** Containers that hold mail which this cannot read. Passing over one in silence would lose that mail. */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^!BDN/, 'it is an Outlook data file; convert it to mbox first, for example with readpst'],
  [/^[^]{257}ustar/, 'it is a tar archive; unpack it first'],
  [
    /^(BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!)/,
    'it is packed with something other than gzip or zip; unpack it first',
  ],
];

export function whyUnreadable(head: Buffer, name: string): string | undefined {
  const start = head.toString('latin1', 0, 300);
  if (start.startsWith('\xd0\xcf\x11\xe0') && /\.msg$/i.test(name))
    return 'it is an Outlook .msg; save it as .eml first';
  return UNREADABLE.find(([signature]) => signature.test(start))?.[1];
}

export function sniff(head: Buffer): FileKind {
  if (isGzip(head)) return 'gzip';
  if (/^504b(0304|0506)$/.test(head.toString('hex', 0, 4))) return 'zip';
  const text = headText(head.subarray(0, SNIFF_SIZE)).replace(/^[ \t\n]+/, '');
  if (!text) return 'empty';
  if (readSeparator(text, true)) return 'mbox';
  if (looksLikeExport(text)) return 'json';
  const count = /^\d+ *\n/.exec(text)?.[0];
  if (count && isHeader(text.slice(count.length).replace(/^>?From .*\n/, ''))) return 'emlx';
  if (isHeader(text.replace(/^>?From (?! *:).*\n/, ''))) return 'message';
  // eslint-disable-next-line no-control-regex -- these are what text does not have
  return /[\0-\x08\x10-\x1a]/.test(text.slice(0, KB)) ? 'binary' : 'text';
}

/** One known field is enough only as mail spells it: `date: today` alone is as likely YAML. */
function isHeader(text: string): boolean {
  const known = (text.split('\n\n', 1)[0] ?? '').split('\n').filter((line) => MAIL_FIELD_START.test(line));
  return (
    FIELD_START.test(text) &&
    (known.length > 1 || /^(From|To|Subject|Received|Content-Type|Message-I[Dd]|X-)/.test(known[0] ?? ''))
  );
}
