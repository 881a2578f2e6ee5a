// This file describes an Outlook item in a form that does not depend on the kind of file that it came from.
import type { Address } from '../types.js';

export const ADDRESS_FIELDS = ['From', 'Sender', 'Reply-To', 'To', 'Cc', 'Bcc'] as const;
export type Role = Lowercase<(typeof ADDRESS_FIELDS)[number]>;

/** The `address` may be empty, or one of another system than SMTP. */
export interface Person extends Address {
  /** This is a path in Exchange's directory, such as `/O=ACME/OU=HQ/CN=RECIPIENTS/CN=ANN`. */
  exchangeAddress?: string;
}

export interface OutlookFile {
  name: string;
  /** This is empty if the item gives no media type. */
  type: string;
  contentId: string;
  /** The HTML may show the file by this URL, in place of its Content-ID. */
  location?: string;
  bytes: Buffer;
}

export interface AttachedMail {
  name: string;
  mail: OutlookMail;
}

/** Everything in here goes into the bytes of the message. So it has nothing that changes when mail is read or filed. */
export interface OutlookMail {
  messageClass: string;
  /** This tells apart items that say the same. */
  key: string;
  /** This is the header with which the message arrived, if Outlook has kept it. */
  transportHeader: string;
  subject: string;
  sentAt: Date | undefined;
  receivedAt: Date | undefined;
  people: Record<Role, Person[]>;
  /** The item names these people too, such as the owner of the mailbox. They help to find SMTP addresses. */
  otherPeople: Person[];
  messageId: string;
  inReplyTo: string;
  references: string;
  /** These further header fields are written unless the transport header has them. */
  fields: [name: string, text: string][];
  text: string;
  html: string;
  files: (OutlookFile | AttachedMail)[];
  /** Each of these names something that the item has, or points to, and that the message lacks. */
  omissions: string[];
}

/** Holds what the owner of the mailbox has done with an item. */
export interface ItemState {
  read: boolean;
  tags: string[];
}

export const EMPTY_MAIL: Readonly<OutlookMail> = {
  messageClass: 'IPM.Note',
  key: '',
  transportHeader: '',
  subject: '',
  sentAt: undefined,
  receivedAt: undefined,
  people: { from: [], sender: [], 'reply-to': [], to: [], cc: [], bcc: [] },
  otherPeople: [],
  messageId: '',
  inReplyTo: '',
  references: '',
  fields: [],
  text: '',
  html: '',
  files: [],
  omissions: [],
};

/** Returns the mail, and all mail that is attached to it at any depth. */
export function withAttachedMail(mail: OutlookMail): OutlookMail[] {
  return [mail, ...mail.files.flatMap((file) => ('mail' in file ? withAttachedMail(file.mail) : []))];
}

/** Outlook writes the year 1601 or 4501 where it has no time. */
export function unlessPlaceholder(time: Date | undefined): Date | undefined {
  return time && time.getTime() > 0 && time.getUTCFullYear() < 4500 ? time : undefined;
}
