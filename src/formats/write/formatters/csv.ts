import { stringify } from 'csv-stringify/sync';
import { formatAddresses } from '../../../message/address-text.js';
import type { Email, FormatterOptions } from '../formatter.js';
import { StreamingFormatter } from './streaming-formatter.js';

/** Excel spills a longer cell into the rows below. */
const MAX_CELL_LENGTH = 32_000;

const COLUMNS: Record<string, (email: Email) => string | number | boolean | null> = {
  // A file that starts with "ID" is SYLK to Excel, and this one must stay lower case.
  id: (email) => email.id,
  receivedAt: (email) => email.receivedAt,
  date: (email) => email.date,
  mailbox: (email) => email.mailbox,
  from: (email) => formatAddresses(email.from),
  to: (email) => formatAddresses(email.to),
  cc: (email) => formatAddresses(email.cc),
  bcc: (email) => formatAddresses(email.bcc),
  subject: (email) => email.subject,
  text: (email) => email.text,
  attachments: (email) => email.attachments.map(({ filename }) => filename).join(', '),
  envelopeFrom: (email) => email.envelope.from,
  envelopeTo: (email) => email.envelope.to.join(', '),
  tags: (email) => email.tags.join(', '),
  read: (email) => email.read,
  size: (email) => email.size,
  messageId: (email) => email.messageId,
  threadId: (email) => email.threadId,
  sha256: (email) => email.sha256,
};

/** Returns the text of a cell: without control characters, cut to length, and never read as a formula. */
function toCell(value: string | number | boolean | null): string {
  const text = String(value ?? '').replace(/[^\P{Cc}\t\n]/gu, '');
  const cut = text.length > MAX_CELL_LENGTH ? `${text.slice(0, MAX_CELL_LENGTH)}…` : text;
  // Some spreadsheets trim a cell before they look for a formula, and some take the full-width signs too.
  const looksLikeFormula = /^\s*[=+\-@＝＋－＠]|^\t/.test(cut);
  return looksLikeFormula ? `'${cut}` : cut;
}

function encodeRow(cells: string[], { bom }: { bom: boolean }): Buffer {
  return Buffer.from(stringify([cells], { bom, record_delimiter: 'windows', quoted_match: /[\n\t;]/ }));
}

/**
 * Writes a row for each message, for spreadsheets: UTF-8 with a byte-order mark, CRLF, and no cell that could be a
 * formula.
 */
export class CsvFormatter extends StreamingFormatter {
  getFileExtension(): string {
    return 'csv';
  }

  getFormatName(): string {
    return 'CSV';
  }

  async *formatStream(
    emails: AsyncIterable<Email>,
    options: FormatterOptions = {},
  ): AsyncGenerator<Uint8Array> {
    const columns = Object.entries(COLUMNS).filter(
      ([name]) => name !== 'attachments' || options.includeAttachments !== false,
    );
    const names = columns.map(([name]) => name);
    yield encodeRow(names, { bom: true });
    for await (const email of emails) {
      const cells = columns.map(([, valueOf]) => toCell(valueOf(email)));
      yield encodeRow(cells, { bom: false });
    }
  }
}
