// Reads the ids by which a message names itself and the mail that it answers (RFC 5322 §3.6.4).
//
// Older programs write a sentence around the id, which §4.5.4 allows, and put the sender's address into it:
// `Message from Ann <ann@example.com> of "Tue, 5 Mar 2002" <1@example.com>`. Others then copy that address into
// References. An address has the form of an id, so only its surroundings can tell the two apart.
import { firstValue, type HeaderField } from './header-block.js';
import type { Summary } from './types.js';

/** This many characters before an id are searched for a name. */
const PHRASE_LENGTH = 200;
const TIME_OR_YEAR = /\d:\d\d|\b(?:19|20)\d\d\b/;
const WORD_FOR_MAIL = /\b(?:message|msg|e?mail|article|note|posting|id|re|reply)\b/i;

export interface References {
  /** These are the ids in References and In-Reply-To, oldest first. */
  ids: string[];
  /** These stand in the same fields in the form of ids, but are people's addresses. */
  addresses: string[];
}

interface Token {
  id: string;
  /** These are the texts back to the token before, and up to the next one. */
  before: string;
  after: string;
}

/** Returns the message's own id, with angle brackets even if the sender left them out. */
export function readMessageId(fields: readonly HeaderField[]): string | null {
  return tokensIn(firstValue(fields, 'message-id'))[0]?.id ?? null;
}

export function readReferences(fields: readonly HeaderField[], summary: Summary): References {
  const tokens = [
    ...tokensIn(firstValue(fields, 'references')),
    ...tokensIn(firstValue(fields, 'in-reply-to')),
  ];
  const references: References = { ids: [], addresses: [] };
  if (tokens.length === 0) return references;
  const addresses = addressesOf(summary);
  for (const token of tokens) if (isWrittenAsAddress(token)) addresses.add(token.id.toLowerCase());
  for (const { id } of tokens) {
    const list = addresses.has(id.toLowerCase()) ? references.addresses : references.ids;
    list.push(id);
  }
  return references;
}

/** Returns the addresses of a message's senders and recipients in the form of ids, in lower case. */
function addressesOf({ from, to, cc, bcc, replyTo }: Summary): Set<string> {
  const people = [...(from ? [from] : []), ...to, ...cc, ...bcc, ...replyTo];
  return new Set(people.map(({ address }) => `<${address.toLowerCase()}>`));
}

function tokensIn(value: string | undefined): Token[] {
  if (!value) return [];
  const text = /[\x80-\xff]/.test(value) ? Buffer.from(value, 'latin1').toString() : value;
  // The pieces alternate between the text around the ids and an id.
  const pieces = text.split(/(<[^<>]+>)/);
  if (pieces.length === 1) return /^[^\s<>]+$/.test(text) ? [{ id: `<${text}>`, before: '', after: '' }] : [];
  const tokens: Token[] = [];
  for (let at = 1; at < pieces.length; at += 2) {
    const id = (pieces[at] ?? '').replace(/\s+/g, '');
    if (id !== '<>') tokens.push({ id, before: pieces[at - 1] ?? '', after: pieces[at + 1] ?? '' });
  }
  return tokens;
}

function isWrittenAsAddress({ id, before, after }: Token): boolean {
  if (/^['’]s\s/.test(after)) return true;
  if (!/[^\s,]/.test(before)) return false;
  const phrase = before.slice(-PHRASE_LENGTH).trimEnd();
  const localPart = id.split('@', 1)[0] ?? '';
  const sender = /\bfrom(?![\w.@-])(.*)$/is.exec(phrase)?.[1];
  if (sender !== undefined) return isName(sender) && !isMadeByProgram(localPart);
  // Words without "from" may as well be a subject, so they need the support of a local part that has no digit.
  const words = phrase.slice(phrase.lastIndexOf('(') + 1);
  const endsInWord = /[\p{L}"=]\.?$/u.test(words);
  return endsInWord && isName(words) && !WORD_FOR_MAIL.test(words) && !/\d/.test(localPart);
}

/** Returns false if the text has gone on from the sender's name to an address or a date, after which the id comes. */
function isName(text: string): boolean {
  const outsideQuotes = text.replace(/"[^"]*"/g, '""');
  const isClosed = outsideQuotes.includes(')') && !outsideQuotes.includes('(');
  return !isClosed && !TIME_OR_YEAR.test(text) && !/@|\s(?:of|on|at|dated)\s+""$/i.test(outsideQuotes);
}

/** Programs put a time or a long random number into an id. */
function isMadeByProgram(localPart: string): boolean {
  return localPart.replace(/\D/g, '').length >= 8;
}
