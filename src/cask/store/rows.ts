// Turns a message's row in mail.db into the fields that users see.
import type { Envelope, Receipt } from '../../message/types.js';
import { IN_FOREIGN_BAG } from './foreign-ledger.js';

export interface MessageRow {
  key: number;
  seq: number;
  id: string;
  received_at: number;
  size: number;
  sha256: string;
  envelope: string;
  mailbox: string;
  read: number;
  tags: string;
  archive: string | null;
}

/** Returns SQL that selects a value from the bag of `messages m`, whichever node's bag that is. */
export const bagColumn = (value: string): string =>
  `iif(${IN_FOREIGN_BAG}, (SELECT ${value} FROM foreign_bags WHERE number = m.bag), (SELECT ${value} FROM bags WHERE sequence = m.bag))`;

/** Selects a `MessageRow` from `messages m`. */
export const MESSAGE_COLUMNS = `m.key, m.seq, m.id, m.received_at, m.size, lower(hex(m.sha256)) AS sha256, m.envelope,
  m.mailbox, m.read, m.tags, ${bagColumn('path')} AS archive`;

export interface StoredMessage {
  key: number;
  seq: number;
  receipt: Receipt;
}

export function toStored(row: MessageRow): StoredMessage {
  return {
    key: row.key,
    seq: row.seq,
    receipt: {
      id: row.id,
      mailbox: row.mailbox,
      receivedAt: new Date(row.received_at).toISOString(),
      size: row.size,
      sha256: row.sha256,
      read: row.read === 1,
      tags: JSON.parse(row.tags) as string[],
      archive: row.archive,
      envelope: JSON.parse(row.envelope) as Envelope,
    },
  };
}
