// Recognises the notice that Exchange serves in place of an item that it cannot convert to a message:
//
//   From: Microsoft Exchange Server 2010
//   Subject: Retrieval using the IMAP4 protocol failed for the following message: 12
//
// Mistaking mail for a notice only leaves it at the source, with a report. The opposite mistake can destroy an item.
import libmime from 'libmime';
import { KB } from '../../base/units.js';
import { firstValue, readFields } from '../../message/header-block.js';

/** The header of a notice has a few short lines, so more than this need not be read. */
const HEADER_BYTES = 16 * KB;

/** A notice has none of these fields. A reply has one, and so has a journal report, which copies any subject. */
const FIELDS_OF_OTHER_MAIL = ['in-reply-to', 'references', 'x-ms-journal-report'];
/** Mail that was really sent has one of these fields. */
const FIELDS_OF_SENT_MAIL = ['message-id', 'received'];

/** `isExchangeNotice` looks only at these header fields. */
export const NOTICE_FIELDS = ['from', 'subject', ...FIELDS_OF_OTHER_MAIL, ...FIELDS_OF_SENT_MAIL];

const SERVER_NAME = /microsoft\s+(?:exchange|outlook)/i;
const PROTOCOL = /IMAP4|POP3/i;
/**
 * This matches a text in any language, and then the item's number. A prefix such as `Fwd:` or `Undeliverable:` adds a
 * second colon.
 */
const TEXT_AND_NUMBER = /^[^:]+:\s*\d+\.?$/;
const ENGLISH_SUBJECT = /^Retrieval\s+using\s+the\s+\w+\s+protocol\s+failed/i;

/** Returns true if `raw`, which is a whole message or its header alone, is such a notice. */
export function isExchangeNotice(raw: Buffer): boolean {
  const fields = readFields(raw.subarray(0, HEADER_BYTES));
  const hasAny = (names: readonly string[]): boolean => fields.some(({ name }) => names.includes(name));
  if (hasAny(FIELDS_OF_OTHER_MAIL)) return false;

  const from = decode(firstValue(fields, 'from'));
  const subject = decode(firstValue(fields, 'subject'));
  const namesServer = SERVER_NAME.test(from);
  const hasAddress = /[^\s<]@/.test(from);
  const hasNoticeSubject =
    ENGLISH_SUBJECT.test(subject) || (PROTOCOL.test(subject) && TEXT_AND_NUMBER.test(subject));
  if (hasNoticeSubject) return namesServer || !hasAddress;
  // A translation may order the subject in another way, so the rest of the header has to decide.
  if (!namesServer || hasAddress) return false;
  return PROTOCOL.test(subject) || (/exchange\s+server/i.test(from) && !hasAny(FIELDS_OF_SENT_MAIL));
}

/** Decodes raw UTF-8 and encoded words, and turns full-width signs and digits into ASCII. */
function decode(value = ''): string {
  return libmime.decodeWords(Buffer.from(value, 'latin1').toString()).normalize('NFKC').trim();
}
