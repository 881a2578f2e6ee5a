// What the readers find. Every file, and every entry of one, becomes exactly one item.
import { formatSize } from '../../base/units.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import type { Envelope } from '../../message/types.js';

export interface Origin {
  /** Inside a zip, `mail.zip:folder/a.eml`. */
  file: string;
  /** In the unpacked file. */
  offset: number;
}

/** What the container says about a message. */
export interface Facts {
  mailbox?: string | undefined;
  receivedAt?: number | null | undefined;
  envelope?: Partial<Envelope>;
  read?: boolean;
  tags?: readonly string[];
}

export interface FoundMessage extends Origin, Facts {
  kind: 'message';
  raw: Buffer;
  /** Something about it that did not come along. */
  warning?: string;
}

export interface Problem extends Origin {
  /** `skipped`: not mail, and not expected to be. `failed`: may be mail, and was not imported. */
  kind: 'skipped' | 'failed';
  reason: string;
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
