// Stores what the readers find, in batches, and accounts for every item.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { formatErrorForUser } from '../base/errors.js';
import { MB } from '../base/units.js';
import { isStorableTime, type Cask, type NewMessage } from '../cask.js';
import { MAX_TAGS, checkLabel, toLabel, toMailbox } from '../message/labels.js';
import type { FoundMessage, Origin } from './items.js';
import type { MboxDialect } from './mbox-scanner.js';
import { Walk } from './walk.js';

const BATCH = { messages: 200, bytes: 2 * MB };
const MAX_NOTES_KEPT = 1000;

export interface ImportNote extends Origin {
  kind: 'failed' | 'skipped' | 'warning';
  reason: string;
}

export interface ImportSummary {
  imported: number;
  duplicate: number;
  skipped: number;
  failed: number;
  /** The first 1,000 of each kind. */
  notes: ImportNote[];
}

export interface ImportOptions {
  /** Overrides the mailboxes that the source names. */
  mailbox?: string | undefined;
  dialect?: MboxDialect | undefined;
  onNote?: (note: ImportNote) => void;
  /** `bytes` have been read from the source so far. */
  onProgress?: (bytes: number, summary: ImportSummary) => void;
  now?: () => number;
}

/** The same bytes in the same mailbox are a duplicate, so an import that was cut off can simply be run again. */
export async function importMail(
  cask: Cask,
  paths: readonly string[],
  options: ImportOptions = {},
): Promise<ImportSummary> {
  const { dialect, onNote, onProgress, now = Date.now } = options;
  const mailbox = options.mailbox === undefined ? undefined : checkLabel('mailbox', options.mailbox);
  const summary: ImportSummary = { imported: 0, duplicate: 0, skipped: 0, failed: 0, notes: [] };
  const noted = { failed: 0, skipped: 0, warning: 0 };
  const note = ({ file, offset }: Origin, kind: ImportNote['kind'], reason: string): void => {
    if (kind !== 'warning') summary[kind]++;
    if (++noted[kind] <= MAX_NOTES_KEPT) summary.notes.push({ kind, file, offset, reason });
    onNote?.({ kind, file, offset, reason });
  };

  let batch: FoundMessage[] = [];
  let [batchBytes, bytesRead] = [0, 0];
  /** False if the store fails, after which reading on would only fail more. */
  const store = (): boolean => {
    const messages = batch;
    [batch, batchBytes] = [[], 0];
    try {
      const ids = cask.addUnlessPresent(messages.map((message) => toNewMessage(message, mailbox, now)));
      for (const [at, message] of messages.entries()) {
        summary[ids[at] ? 'imported' : 'duplicate']++;
        if (ids[at] && message.warning) note(message, 'warning', message.warning);
      }
      return true;
    } catch (error) {
      for (const message of messages)
        note(message, 'failed', `not stored, and the import stopped here: ${formatErrorForUser(error)}`);
      return false;
    }
  };

  const walk = new Walk({ dialect, exclude: cask.folder, onProgress: (bytes) => (bytesRead += bytes) });
  for (const path of paths) {
    for await (const item of walk.items(path)) {
      onProgress?.(bytesRead, summary);
      if (item.kind !== 'message') {
        note(item, item.kind, item.reason);
        continue;
      }
      batchBytes += item.raw.length;
      if (batch.push(item) < BATCH.messages && batchBytes < BATCH.bytes) continue;
      if (!store()) return summary;
      await yieldToIo();
    }
  }
  if (batch.length > 0) store();
  return summary;
}

function toNewMessage(found: FoundMessage, mailbox: string | undefined, now: () => number): NewMessage {
  const { raw, receivedAt, read = false, tags = [] } = found;
  return {
    raw,
    envelope: {
      from: '',
      to: [],
      remoteAddress: null,
      helo: null,
      user: null,
      tls: false,
      ...found.envelope,
    },
    mailbox: mailbox ?? toMailbox(found.mailbox ?? ''),
    receivedAt: typeof receivedAt === 'number' && isStorableTime(receivedAt) ? receivedAt : now(),
    read,
    tags: tags.map(toLabel).filter(Boolean).slice(0, MAX_TAGS),
  };
}
