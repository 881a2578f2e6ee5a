// Tells what a file is from its first bytes.
import { KB } from '../../base/units.js';
import { FIELD_START, MAIL_FIELD_START } from '../../message/header-block.js';
import { startsLikeCompoundFile } from '../../message/outlook/compound-file.js';
import { isCompressed } from './compression.js';
import { headText } from './decoding.js';
import { looksLikeExport } from './json-reader.js';
import { readSeparator } from './mbox-separator.js';
import { startsLikePst } from './outlook/signatures.js';

export const SNIFF_SIZE = 16 * KB;

export type FileKind =
  | 'empty'
  | 'compressed'
  | 'zip'
  | 'pst'
  | 'compound'
  | 'mbox'
  | 'json'
  | 'emlx'
  | 'message'
  | 'text'
  | 'binary';

/**
 * These containers may hold mail, but Mailcask cannot read them. Passing over one in silence would lose that mail.
 */
const UNREADABLE: readonly (readonly [RegExp, string])[] = [
  [/^[^]{257}ustar/, 'it is a tar archive; unpack it first'],
  [/^\xfd7zXZ/, 'it is packed with xz; unpack it first, for example with xz -d'],
  [
    /^Dovecot-LZ4/,
    "it is packed with Dovecot's lz4; have Dovecot copy the mailbox without compression, with doveadm backup",
  ],
  // eslint-disable-next-line no-control-regex -- the signature has these control characters
  [/^\x04\x22\x4d\x18/, 'it is packed with lz4; unpack it first, for example with lz4 -d'],
  [/^(7z\xbc\xaf|Rar!)/, 'it is a 7z or RAR archive; unpack it first'],
];

const DOVECOT_LZ4 = 'Dovecot-LZ4';

/** Returns advice for the user if the file is a known container that Mailcask cannot read. */
export function whyUnreadable(head: Buffer): string | undefined {
  const start = head.toString('latin1', 0, 300);
  return UNREADABLE.find(([signature]) => signature.test(start))?.[1];
}

/** Returns what keeps a text from being read, if it is nearly an mbox or a JSONL export. */
export function whyAlmostMail(head: Buffer): string | undefined {
  const text = headText(head.subarray(0, SNIFF_SIZE));
  const afterFirstLine = text.slice(text.indexOf('\n') + 1);
  if (looksLikeExport(afterFirstLine)) return 'its first line is not JSON; remove that line';
  if (startsWithHeader(afterFirstLine))
    return 'its first line is neither a header field nor a valid "From " line of an mbox';
  return undefined;
}

const isZip = (head: Buffer): boolean => /^504b(0304|0506)$/.test(head.toString('hex', 0, 4));

export function sniff(head: Buffer): FileKind {
  if (isCompressed(head)) return 'compressed';
  if (isZip(head)) return 'zip';
  if (startsLikePst(head)) return 'pst';
  if (startsLikeCompoundFile(head)) return 'compound';
  // A small message keeps so much of its text in this format that it could pass for a plain one.
  if (head.toString('latin1', 0, DOVECOT_LZ4.length) === DOVECOT_LZ4) return 'binary';
  const text = headText(head.subarray(0, SNIFF_SIZE)).replace(/^[ \t\n]+/, '');
  if (!text) return 'empty';
  if (readSeparator(text, { followsEmptyLine: true })) return 'mbox';
  if (looksLikeExport(text)) return 'json';
  const lengthLine = /^\d+ *\n/.exec(text)?.[0];
  if (lengthLine && startsWithHeader(text.slice(lengthLine.length).replace(/^>?From .*\n/, '')))
    return 'emlx';
  if (startsWithHeader(text.replace(/^>?From (?! *:).*\n/, ''))) return 'message';
  // eslint-disable-next-line no-control-regex -- text does not have these control characters
  return /[\0-\x08\x10-\x1a]/.test(text.slice(0, KB)) ? 'binary' : 'text';
}

/** One known field is enough only if it is spelled as in mail, because `date: today` alone is as likely YAML. */
function startsWithHeader(text: string): boolean {
  if (!FIELD_START.test(text)) return false;
  const [header = ''] = text.split('\n\n', 1);
  const knownFields = header.split('\n').filter((line) => MAIL_FIELD_START.test(line));
  if (knownFields.length > 1) return true;
  return /^(From|To|Subject|Received|Content-Type|Message-I[Dd]|X-)/.test(knownFields[0] ?? '');
}
