// Defines what the readers find. Every file, and every entry of one, becomes exactly one item: a message or a
// problem.
import { formatSize } from '../../base/units.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import type { Envelope } from '../../message/types.js';

export interface Origin {
  /** A file inside a zip is named like `mail.zip:folder/a.eml`. */
  file: string;
  /** The offset counts in the unpacked file. */
  offset: number;
}

/** The facts are what a container, such as an mbox or a Maildir, says about a message. */
export interface ImportMetadata {
  mailbox?: string | undefined;
  /** Earlier versions put this message into another mailbox, where it still counts as a duplicate. `''` is the inbox. */
  earlierMailbox?: string | undefined;
  receivedAt?: number | null | undefined;
  envelope?: Partial<Envelope>;
  read?: boolean;
  tags?: readonly string[];
}

export interface FoundMessage extends Origin, ImportMetadata {
  kind: 'message';
  raw: Buffer;
  /** A warning tells the user about a part of the mail that may not have come along. */
  warning?: string;
  /** This is true if `raw` was written from an Outlook item, and so is not the mail as it was sent. */
  isConverted?: boolean;
}

export interface Problem extends Origin {
  /** A skipped file is not mail, and was not expected to be. A failed one may be mail, and was not imported. */
  kind: 'skipped' | 'failed';
  reason: string;
  /** The problem stands for this many items, if not for one. */
  count?: number;
}

export type Item = FoundMessage | Problem;

export const failed = (file: string, reason: string, offset = 0): Problem => ({
  kind: 'failed',
  file,
  offset,
  reason,
});
export const skipped = (file: string, reason: string, offset = 0): Problem => ({
  kind: 'skipped',
  file,
  offset,
  reason,
});

export const TOO_LARGE = `the message is larger than ${formatSize(LARGEST_MESSAGE)}`;
export const NOT_MAIL = 'it is not mail';
