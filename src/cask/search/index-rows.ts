// From a parsed message to what index.db holds of it, and back to its summary.
import { foldWords } from '../../base/fold.js';
import { isAttached } from '../../message/derived.js';
import type { ParsedMessage } from '../../message/parse.js';
import type { Address, Attachment, Envelope, Journal, Summary } from '../../message/types.js';
import { FIELDS, mentionWords, searchFields } from './fields.js';
import type { IndexNotes } from './index-file.js';
import { TRAITS, markWords } from './marks.js';
import { threadReferences } from './threads.js';

export interface IndexedReceipt {
  key: number;
  seq: number;
  id: string;
  size: number;
  envelope: Envelope;
}

/** Only strings and numbers, so that a waiting batch does not keep its parsed messages alive. */
export interface IndexRow extends Pick<IndexedReceipt, 'key' | 'seq' | 'id'> {
  references: bigint[];
  traits: number;
  /** By `FIELDS`. */
  columns: string[];
  summary: string;
  notes: string | null;
  words: string;
  people: string;
  /** False if some of its text is not in the row. */
  complete: boolean;
  /** Its bytes could not be read. */
  damaged?: boolean;
}

/** `text` is all that is searched by word: bodies and the text of attachments. */
export function toRow(
  { key, seq, id, size, envelope }: IndexedReceipt,
  parsed: ParsedMessage,
  text: string,
  notes: IndexNotes,
): IndexRow {
  const { summary } = parsed;
  const { texts, addressWords } = searchFields(summary, envelope, parsed.wrapper);
  const traits =
    (summary.attachments.some(isAttached) ? TRAITS.attachment : 0) |
    (summary.attachments.some(({ inline }) => inline) ? TRAITS.inline : 0) |
    (parsed.bodies.html === null ? 0 : TRAITS.html) |
    (parsed.warnings.length + notes.warnings.length > 0 ? TRAITS.warning : 0);
  const people = [
    texts.from,
    texts.to,
    texts.cc,
    texts.bcc,
    texts['reply-to'],
    texts.filename,
    envelope.from,
  ].join('\n');
  const searched = `${summary.subject}\n${text}`;
  return {
    key,
    seq,
    id,
    traits,
    complete: parsed.complete,
    references: threadReferences(summary.messageId, parsed.references),
    columns: FIELDS.map((field) => texts[field]),
    summary: packSummary(summary),
    notes: notes.unparsable !== undefined || notes.warnings.length > 0 ? JSON.stringify(notes) : null,
    words: foldWords(searched),
    people: [foldWords(people), ...addressWords, ...mentionWords(searched), ...markWords(traits, size)].join(
      ' ',
    ),
  };
}

/** Without the names of the fields, which would be a quarter of it. */
type Packed = [
  messageId: string | null,
  date: number | null,
  subject: string,
  snippet: string,
  people: [name: string, address: string][][],
  attachments?: Attachment[],
  journal?: Journal,
];

function packSummary({
  messageId,
  date,
  subject,
  snippet,
  from,
  to,
  cc,
  bcc,
  replyTo,
  attachments,
  journal,
}: Summary): string {
  const people = [from ? [from] : [], to, cc, bcc, replyTo].map((list) =>
    list.map(({ name, address }): [string, string] => [name, address]),
  );
  const packed: Packed = [messageId, date === null ? null : Date.parse(date), subject, snippet, people];
  if (attachments.length > 0 || journal) packed.push(attachments);
  if (journal) packed.push(journal);
  return JSON.stringify(packed);
}

export function unpackSummary(text: string): Summary {
  const [messageId, date, subject, snippet, people, attachments = [], journal] = JSON.parse(text) as Packed;
  const [[from = null] = [], to = [], cc = [], bcc = [], replyTo = []] = people.map((list) =>
    list.map(([name, address]): Address => ({ name, address })),
  );
  return {
    messageId,
    date: date === null ? null : new Date(date).toISOString(),
    subject,
    snippet,
    from,
    to,
    cc,
    bcc,
    replyTo,
    attachments,
    ...(journal && { journal }),
  };
}
