// A message that is attached inside winmail.dat is TNEF again, which no mail program opens. This file writes it as MIME.
import type { TnefContent } from '../documents/tnef.js';
import { EMPTY_MAIL } from '../outlook/mail.js';
import { writeMail } from '../outlook/mail-writer.js';

/** Returns the message as an .eml file. A message that is attached to it in turn goes in as a winmail.dat. */
export function tnefToMime({ subject, date, people, text, html, files }: TnefContent): Buffer {
  return writeMail({
    ...EMPTY_MAIL,
    subject,
    sentAt: date,
    people: { ...EMPTY_MAIL.people, ...people },
    text,
    html,
    files: files.map((file) => (file.isMessage ? { ...file, type: 'application/ms-tnef' } : file)),
  });
}
