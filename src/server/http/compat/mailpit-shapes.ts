// Puts Mailcask's messages into Mailpit's JSON.
import { blindCopiesOf, isAttached } from '../../../message/derived-fields.js';
import type { Address, Message } from '../../../message/types.js';
import { messageIdOf } from './added-headers.js';

const toAddress = ({ name, address }: Address): object => ({ Name: name, Address: address });

/** Returns the fields that a summary and a full message share. */
export function sharedFields(message: Message): object {
  const { envelope, to, cc } = message;
  return {
    ID: message.id,
    MessageID: messageIdOf(message).slice(1, -1),
    From: toAddress(message.from ?? { name: '', address: envelope.from }),
    To: to.map(toAddress),
    Cc: cc.map(toAddress),
    // Mailpit writes the recipients that no header names into a Bcc header. We only report them as if it had.
    Bcc: blindCopiesOf(message).map(toAddress),
    ReplyTo: message.replyTo.map(toAddress),
    Subject: message.subject,
    Tags: message.tags.toSorted(),
    Username: envelope.user ?? '',
    Size: message.size,
  };
}

export function toSummary(message: Message): object {
  return {
    ...sharedFields(message),
    Read: message.read,
    Created: message.receivedAt,
    Attachments: message.attachments.filter(isAttached).length,
    Snippet: message.snippet,
  };
}
