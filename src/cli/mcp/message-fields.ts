// Chooses the fields of a message that a tool answers with, and limits the length of each.
import { formatAddresses } from '../../message/address-text.js';
import { recipientsOf } from '../../message/derived-fields.js';
import type { FullMessage, Message } from '../../message/types.js';
import type { Fields } from './answers.js';

const MAX_FIELD_LENGTH = 200;
const MAX_LINK_LENGTH = 2000;
const MAX_LIST_ITEMS = 20;
const PAGE_LENGTH = 8000;

type MessagePart = 'text' | 'html' | 'headers';

export function shorten(text: string, maxLength = MAX_FIELD_LENGTH): string {
  return text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;
}

/** Returns the page of a long text that starts at `offset`, with the offset of the next page if there is one. */
export function pageOf(text: string, offset: number): Fields {
  const end = offset + PAGE_LENGTH;
  return {
    length: text.length,
    nextOffset: end < text.length ? end : null,
    content: text.slice(offset, end),
  };
}

export function summaryOf(message: Message): Fields {
  const { id, threadId, mailbox, receivedAt, from, subject, snippet, attachments } = message;
  return {
    id,
    threadId,
    mailbox: shorten(mailbox),
    receivedAt,
    from: shorten(formatAddresses(from)),
    to: shorten(recipientsOf(message).join(', ')),
    subject: shorten(subject),
    snippet,
    attachments: attachments.length,
  };
}

function contentOf(message: FullMessage, part: MessagePart): string {
  if (part === 'text') return message.text;
  if (part === 'html') return message.html ?? '';
  return Object.entries(message.headers)
    .flatMap(([name, values]) => values.map((value) => `${name}: ${value}`))
    .join('\n');
}

/** Returns the fields of one message, with a page of its text, its HTML or its headers. */
export function detailsOf(message: FullMessage, part: MessagePart = 'text', offset = 0): Fields {
  const { cc, replyTo, tags, messageId, date, codes, links, attachments, warnings } = message;
  return {
    ...summaryOf(message),
    snippet: undefined,
    cc: shorten(formatAddresses(cc)),
    replyTo: shorten(formatAddresses(replyTo)),
    tags: shorten(tags.join(', ')),
    messageId: messageId && shorten(messageId),
    date,
    codes,
    warnings: shorten(warnings.join(' ')),
    attachmentCount: attachments.length,
    attachments: attachments
      .slice(0, MAX_LIST_ITEMS)
      .map(({ id, filename, contentType, size }) => ({ id, filename, contentType, size })),
    linkCount: links.length,
    links: links
      .slice(0, MAX_LIST_ITEMS)
      .map((link) => ({ href: shorten(link.href, MAX_LINK_LENGTH), text: shorten(link.text) })),
    ...pageOf(contentOf(message, part), offset),
  };
}
