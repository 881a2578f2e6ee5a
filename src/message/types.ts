// A message has this one shape in the library, the API and the exports. Times are ISO 8601 in UTC.

export interface Address {
  name: string;
  address: string;
}

/** Holds what the sending client said outside the message. The SMTP details are null for imported mail. */
export interface Envelope {
  /** This is empty for the null sender of a bounce. */
  from: string;
  to: string[];
  remoteAddress: string | null;
  helo: string | null;
  user: string | null;
  tls: boolean;
}

export interface Attachment {
  /** The id is the attachment's position in the message, counted from `"1"`. */
  id: string;
  /** The name is safe to use for a file, and unique in the message. */
  filename: string;
  contentType: string;
  /** The content id has no angle brackets, as in a `cid:` URL. */
  contentId: string | null;
  inline: boolean;
  size: number;
  sha256: string;
}

export interface Link {
  href: string;
  text: string;
}

/** Holds what the store knows of a message without parsing it. */
export interface Receipt {
  id: string;
  mailbox: string;
  receivedAt: string;
  size: number;
  sha256: string;
  read: boolean;
  tags: string[];
  /** This is the path under `archive/` of the bag that holds the message. It is null until the message is rolled. */
  archive: string | null;
  envelope: Envelope;
}

export interface JournalRecipient {
  address: string;
  /** This is `recipient` if it is not known which field named the address. */
  field: 'to' | 'cc' | 'bcc' | 'recipient';
  /** This is the list through which the recipient got the message, if any. */
  expanded: string | null;
  /** This is the address that forwarded the message to the recipient, if any. */
  forwarded: string | null;
}

/** Holds what the journaling server said of the delivery. */
export interface Journal {
  /**
   * This is true if the stored bytes are a journal report. The message's other fields then describe the mail
   * inside.
   */
  report: boolean;
  sender: string | null;
  onBehalfOf: string | null;
  recipients: JournalRecipient[];
}

/** Holds the parsed fields that a list of messages shows. */
export interface Summary {
  /** The id includes its angle brackets. */
  messageId: string | null;
  date: string | null;
  subject: string;
  snippet: string;
  from: Address | null;
  to: Address[];
  cc: Address[];
  bcc: Address[];
  replyTo: Address[];
  attachments: Attachment[];
  /**
   * This is set only if journal reports are believed, and the message is a report or names its recipients in
   * a header.
   */
  journal?: Journal | undefined;
}

/** Holds the parsed fields that only the full form of a message has. */
export interface Content {
  /** This is the plain text, or the text of the HTML if there is none. */
  text: string;
  html: string | null;
  /** Each lower-case field name maps to its decoded values, in their order. */
  headers: Record<string, string[]>;
  links: Link[];
  /** These are the one-time codes in the message, the likeliest first. */
  codes: string[];
  /** Each warning says what was guessed or skipped in reading the message. */
  warnings: string[];
}

export interface Message extends Receipt, Summary {
  threadId: string;
}

export interface FullMessage extends Message, Content {}

/** Notes something that was guessed or skipped. */
export type Warn = (warning: string) => void;
