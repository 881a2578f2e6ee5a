// The one shape of a message in the library, the API and the exports. Times are ISO 8601 in UTC.

export interface Address {
  name: string;
  address: string;
}

/** What the sending client said outside the message. The SMTP details are null for imported mail. */
export interface Envelope {
  /** Empty for the null sender of a bounce. */
  from: string;
  to: string[];
  remoteAddress: string | null;
  helo: string | null;
  user: string | null;
  tls: boolean;
}

export interface Attachment {
  /** Its position among the message's attachments, from `"1"`. */
  id: string;
  /** Safe as a file name, and unique in the message. */
  filename: string;
  contentType: string;
  /** Without angle brackets, as a `cid:` URL has it. */
  contentId: string | null;
  inline: boolean;
  size: number;
  sha256: string;
}

export interface Link {
  href: string;
  text: string;
}

/** What the store knows without parsing. */
export interface Receipt {
  id: string;
  mailbox: string;
  receivedAt: string;
  size: number;
  sha256: string;
  read: boolean;
  tags: string[];
  /** The bag that holds the message, as its path under `archive/`. Null until rolled. */
  archive: string | null;
  envelope: Envelope;
}

export interface JournalRecipient {
  address: string;
  /** `recipient` where it is not known which field named it. */
  field: 'to' | 'cc' | 'bcc' | 'recipient';
  /** The list that it is a member of, or the address that forwards to it. */
  expanded: string | null;
  forwarded: string | null;
}

/** What the journaling server said of the delivery. */
export interface Journal {
  /** True if the stored bytes are a journal report, and all other fields are those of the message inside. */
  report: boolean;
  sender: string | null;
  onBehalfOf: string | null;
  recipients: JournalRecipient[];
}

/** The parsed fields that a list shows. */
export interface Summary {
  /** With its angle brackets. */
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
  /** Only where journal reports are believed, and the message is one or names its recipients. */
  journal?: Journal | undefined;
}

/** The parsed fields that only the full form has. */
export interface Content {
  /** The plain text, or the text of the HTML if there is none. */
  text: string;
  html: string | null;
  /** Decoded values in their order, by lower-case name. */
  headers: Record<string, string[]>;
  links: Link[];
  /** One-time codes, the likeliest first. */
  codes: string[];
  /** What was guessed or skipped in reading the message. */
  warnings: string[];
}

export interface Message extends Receipt, Summary {
  threadId: string;
}

export interface FullMessage extends Message, Content {}

/** Notes something that was guessed or skipped. */
export type Warn = (warning: string) => void;
