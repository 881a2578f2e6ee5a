import { formatSize } from '../base/units.js';
import { formatAddresses } from './address-text.js';
import { formatJournalRecipients } from './derived-fields.js';
import type { FullMessage } from './types.js';

/** Returns labelled lines that describe a message to a person. The values are not escaped, and none is empty. */
export function overviewOf(
  message: FullMessage,
  { attachments = true } = {},
): [label: string, value: string][] {
  const { envelope } = message;
  const rows: [string, string | null][] = [
    ['From', formatAddresses(message.from)],
    ['To', formatAddresses(message.to)],
    ['Cc', formatAddresses(message.cc)],
    ['Bcc', formatAddresses(message.bcc)],
    ['Reply-To', formatAddresses(message.replyTo)],
    ['Date', message.date],
    ['Received', message.receivedAt],
    [
      'Envelope',
      envelope.to.length > 0 ? `from <${envelope.from}> to ${envelope.to.join(', ')}` : envelope.from,
    ],
    ['Sender', message.journal?.sender ?? null],
    ['On behalf of', message.journal?.onBehalfOf ?? null],
    ['Delivered to', formatJournalRecipients(message)],
    ['Mailbox', message.mailbox],
    ['Tags', message.tags.join(', ')],
    ['Id', message.id],
    ['Archive', message.archive],
    ...(attachments ? message.attachments : []).map(({ filename, contentType, size }): [string, string] => [
      'Attachment',
      `${filename} (${contentType}, ${formatSize(size)})`,
    ]),
    ...message.warnings.map((warning): [string, string] => ['Warning', warning]),
  ];
  return rows.filter((row): row is [string, string] => Boolean(row[1]));
}
