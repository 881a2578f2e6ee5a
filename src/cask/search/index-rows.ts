// Turns a parsed message into the row that index.db keeps of it, and a stored summary back into a `Summary`.
import { foldWords } from '../../base/fold.js';
import { isAttached } from '../../message/derived-fields.js';
import type { ParsedMessage } from '../../message/parse.js';
import type { Address, Attachment, Envelope, Journal, Summary } from '../../message/types.js';
import { FIELDS, foldMessageId, mentionWords, messageIdWord, searchFields } from './fields.js';
import type { IndexNotes } from './index-file.js';
import { searchableTargets } from './link-targets.js';
import { TRAITS, fingerprintWord, markWords } from './marks.js';
import { threadReferences, type ThreadReferences } from './threads.js';
import { innerWordParts } from './word-parts.js';

export interface IndexedReceipt {
  key: number;
  seq: number;
  id: string;
  size: number;
  envelope: Envelope;
  /** This is left out if the mail came by SMTP, or its bytes are in their normal form or could not be read. */
  fingerprint?: string | undefined;
}

/** A row has only strings and numbers, so that a waiting batch does not keep its parsed messages alive. */
export interface IndexRow extends Pick<IndexedReceipt, 'key' | 'seq' | 'id'> {
  references: ThreadReferences;
  traits: number;
  /** These are the texts of the header fields, in the order of `FIELDS`. */
  columns: string[];
  summary: string;
  notes: string | null;
  words: string;
  people: string;
  extra: string;
  /** This is false if some of the message's text is not in the row. */
  complete: boolean;
  /** This is true if the message's bytes could not be read. */
  damaged?: boolean;
}

/** Returns the row of a message. `text` is all that is searched by word: the bodies and the text of attachments. */
export function toRow(
  { key, seq, id, size, envelope, fingerprint }: IndexedReceipt,
  parsed: ParsedMessage,
  text: string,
  notes: IndexNotes,
): IndexRow {
  const { summary } = parsed;
  const { texts, addressWords } = searchFields(summary, envelope, parsed.wrapper);
  const traits = traitsOf(parsed, notes);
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
  const peopleWords = [
    foldWords(people),
    ...addressWords,
    ...mentionWords(searched),
    ...markWords(traits, size),
  ];
  if (fingerprint) peopleWords.push(fingerprintWord(fingerprint));
  const hasNotes = notes.unparsable !== undefined || notes.warnings.length > 0;
  return {
    key,
    seq,
    id,
    traits,
    complete: parsed.complete,
    references: threadReferences(parsed),
    columns: FIELDS.map((field) => texts[field]),
    summary: packSummary(summary),
    notes: hasNotes ? JSON.stringify(notes) : null,
    words: foldWords(searched),
    people: peopleWords.join(' '),
    extra: extraWords(parsed),
  };
}

function extraWords({ summary, bodies }: ParsedMessage): string {
  const words = innerWordParts(summary.subject);
  if (summary.messageId) words.push(messageIdWord(foldMessageId(summary.messageId)));
  if (bodies.anchors.length === 0) return words.join(' ');
  const targets = searchableTargets(bodies.anchors);
  // In a URL, an equals sign ends the name of a parameter and is no part of an address.
  const addresses = targets.includes('@') ? mentionWords(targets.replaceAll('=', ' ')) : [];
  return [...words, ...addresses, foldWords(targets)].join(' ');
}

function traitsOf(parsed: ParsedMessage, notes: IndexNotes): number {
  const { summary, bodies, warnings } = parsed;
  let traits = 0;
  if (summary.attachments.some(isAttached)) traits |= TRAITS.attachment;
  if (summary.attachments.some(({ inline }) => inline)) traits |= TRAITS.inline;
  if (bodies.html !== null) traits |= TRAITS.html;
  if (warnings.length > 0 || notes.warnings.length > 0) traits |= TRAITS.warning;
  if (parsed.unwrapped) traits |= TRAITS.unwrapped;
  if (parsed.hasOddNames) traits |= TRAITS.oddNames;
  return traits;
}

/** A summary is stored as an array, because the names of its fields would be a quarter of its size. */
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
  const addressLists = people.map((list) => list.map(([name, address]): Address => ({ name, address })));
  const [senders = [], to = [], cc = [], bcc = [], replyTo = []] = addressLists;
  const from = senders[0] ?? null;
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
