// Translates Mailpit's search language into Mailcask's.
import { MailcaskError } from '../../../base/errors.js';
import { quoteValue } from '../../../base/query-value.js';
import { parseSize } from '../../../base/units.js';
import { parseDate } from '../../../message/date.js';

const badQuery = (problem: string): MailcaskError =>
  new MailcaskError('INVALID_QUERY', `Bad query: ${problem}`);

/** This matches words with nothing but common joiners between them. The index of bodies has no other signs. */
const ONLY_WORDS = /^[\p{L}\p{N}](?:[\p{L}\p{M}\p{N} .,'@_:/-]*[\p{L}\p{M}\p{N}])?$/u;
const ENDS_WITH_TIME_ZONE = /\d:\d\d.*?(z|[+-]\d\d(:?\d\d)?|\b(?![ap]m)[a-z]{3,5})$/i;
const MINUTE = 60_000;

/**
 * Returns the Mailcask query for a Mailpit search. Dates without a zone are read in `timeZone`, which by default is the
 * machine's, as in Mailpit. With `exact`, as for a delete, a term is refused if its signs would be ignored.
 */
export function fromMailpitQuery(search: string, timeZone?: string, { exact = false } = {}): string {
  // This call throws for an unknown zone, even if the search has no date.
  if (timeZone) utcOffsetAt(0, timeZone);
  const quoteCount = search.split('"').length - 1;
  if (quoteCount % 2 === 1) throw badQuery('a quote is never closed');
  const mailpitTerms = search.match(/(?:"[^"]*"|[^\s"])+/g) ?? [];
  const terms = mailpitTerms.map((mailpitTerm) => {
    const [, negation = '', text = ''] = /^([-!](?=.))?(.*)$/s.exec(mailpitTerm) ?? [];
    const term = toTerm(text.replaceAll('"', ''), timeZone || undefined, exact);
    return negation ? `-${term}` : term;
  });
  if (terms.length === 0) throw badQuery('no search query was given');
  return terms.join(' ');
}

/**
 * Returns a query that finds the text anywhere in the subject or an address. In the body, which has no index of
 * substrings, it finds the text by word and prefix.
 */
export function queryContaining(text: string): string {
  const word = toBareTerm(text);
  const inBody = /[\p{L}\p{N}]/u.test(word) ? `${word} OR ` : '';
  return `(${inBody}subject:${quoteValue(text)} OR addressed:${quoteValue(`*${text}*`)})`;
}

/** Spells a text as one unquoted term that finds its words, in a form that a delete does not refuse as doubtful. */
function toBareTerm(text: string): string {
  const word = text.toLowerCase().replace(/[\s()"“”„:-]/g, '.');
  // A bare word is a prefix with or without the star, which shows that this one is no mistyped keyword.
  if (/^(and|or|not)$/.test(word)) return `${word}*`;
  const isAddress = /^[^@<>[\]{}|,;*']*@[^@.<>[\]{}|,;*]+(\.[^@.<>[\]{}|,;*]+)+$/.test(word);
  return isAddress ? word : word.replace(/[.,;'‘’‚`«»_/@<>{}|*&：]+/g, '.');
}

function toTerm(text: string, timeZone: string | undefined, exact: boolean): string {
  const [, name = '', value = ''] = /^([a-z-]+):(.*)$/is.exec(text) ?? [];
  const operator = name.toLowerCase();
  const term = (ourOperator: string, written = value): string => {
    if (!value.trim()) throw badQuery(`"${name}:" has no value`);
    return `${ourOperator}:${quoteValue(written)}`;
  };
  if (/^(from|to|cc|bcc|reply-to|addressed)$/.test(operator))
    return term(operator === 'to' ? 'header-to' : operator, `*${value.trim()}*`);
  if (/^(subject|message-id|tag|is|has|smaller)$/.test(operator)) return term(operator);
  // Mailpit's `larger` includes the size itself.
  if (operator === 'larger') return parseSize(value) === undefined ? term(operator) : `(-${term('smaller')})`;
  if (operator === 'before' || operator === 'after')
    return term(operator, new Date(toTime(value, timeZone)).toISOString());
  if (!text.trim()) throw badQuery('a term is empty');
  if (exact && !ONLY_WORDS.test(text))
    throw badQuery(`the signs in "${text}" cannot be matched in a body; use subject: or leave them out`);
  return queryContaining(text);
}

function toTime(text: string, timeZone: string | undefined): number {
  const asUtc = parseDate(text);
  if (asUtc === null) throw badQuery(`"${text}" is no date`);
  if (ENDS_WITH_TIME_ZONE.test(text)) return asUtc;
  // The offset is looked up twice, because it can differ at the first estimate around a change of summer time.
  const estimate = asUtc - utcOffsetAt(asUtc, timeZone);
  return asUtc - utcOffsetAt(estimate, timeZone);
}

/** Returns how many milliseconds a zone is ahead of UTC at a time. */
function utcOffsetAt(time: number, timeZone: string | undefined): number {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZoneName: 'longOffset', ...(timeZone && { timeZone }) });
  } catch {
    throw badQuery(`"${timeZone ?? ''}" is no time zone`);
  }
  const [, sign = '', hours = '0', minutes = '0'] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(time)) ?? [];
  const offset = (Number(hours) * 60 + Number(minutes)) * MINUTE;
  return sign === '-' ? -offset : offset;
}
