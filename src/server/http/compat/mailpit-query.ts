// From Mailpit's search language to ours.
import { MailcaskError } from '../../../base/errors.js';
import { parseSize } from '../../../base/units.js';
import { quoteValue } from '../../../base/query-value.js';
import { parseDate } from '../../../message/date.js';

const refuse = (problem: string): MailcaskError =>
  new MailcaskError('INVALID_QUERY', `Bad query: ${problem}`);

/** Words with nothing but common joiners between them. The index of bodies has no other signs. */
const ONLY_WORDS = /^[\p{L}\p{N}](?:[\p{L}\p{M}\p{N} .,'@_:/-]*[\p{L}\p{M}\p{N}])?$/u;

/**
 * `timeZone` is that of dates without one; by default the machine's, as in Mailpit. With `exact`, as for a delete,
 * a term is refused if its signs would be passed over.
 */
export function fromMailpitQuery(search: string, timeZone?: string, { exact = false } = {}): string {
  if (timeZone) offsetAt(0, timeZone);
  if (search.split('"').length % 2 === 0) throw refuse('a quote is never closed');
  const terms = (search.match(/(?:"[^"]*"|[^\s"])+/g) ?? []).map((term) => {
    const [, not = '', text = ''] = /^([-!](?=.))?(.*)$/s.exec(term) ?? [];
    return (not && '-') + toTerm(text.replaceAll('"', ''), timeZone || undefined, exact);
  });
  if (terms.length === 0) throw refuse('it is empty');
  return terms.join(' ');
}

/** Anywhere in the subject or an address; by word and prefix in the body, which has no index of substrings. */
export function containing(text: string): string {
  const word = toBareTerm(text);
  const inBody = /[\p{L}\p{N}]/u.test(word) ? `${word} OR ` : '';
  return `(${inBody}subject:${quoteValue(text)} OR addressed:${quoteValue(`*${text}*`)})`;
}

/** Spells a text as one unquoted term that finds its words, in a form that a delete does not refuse as doubtful. */
function toBareTerm(text: string): string {
  const word = text.toLowerCase().replace(/[\s()"“”„:-]/g, '.');
  // A bare word is a prefix with or without the star, which shows that this one is no mistyped keyword.
  if (/^(and|or|not)$/.test(word)) return `${word}*`;
  const isAddress = /^[^@]*@[^@.]+(\.[^@.]+)+$/.test(word);
  return isAddress ? word : word.replace(/[.,'_/@]+/g, '.');
}

function toTerm(text: string, timeZone: string | undefined, exact: boolean): string {
  const [, name = '', value = ''] = /^([a-z-]+):(.*)$/is.exec(text) ?? [];
  const operator = name.toLowerCase();
  const term = (ours: string, written = value): string => {
    if (!value.trim()) throw refuse(`"${name}:" has no value`);
    return `${ours}:${quoteValue(written)}`;
  };
  if (/^(from|to|cc|bcc|reply-to|addressed)$/.test(operator))
    return term(operator === 'to' ? 'header-to' : operator, `*${value.trim()}*`);
  if (/^(subject|message-id|tag|is|has|smaller)$/.test(operator)) return term(operator);
  // Mailpit's `larger` includes the size itself.
  if (operator === 'larger') return parseSize(value) === undefined ? term(operator) : `(-${term('smaller')})`;
  if (operator === 'before' || operator === 'after')
    return term(operator, new Date(toTime(value, timeZone)).toISOString());
  if (!text.trim()) throw refuse('a term is empty');
  if (exact && !ONLY_WORDS.test(text))
    throw refuse(`the signs in "${text}" cannot be matched in a body; use subject: or leave them out`);
  return containing(text);
}

function toTime(text: string, timeZone: string | undefined): number {
  const asUtc = parseDate(text);
  if (asUtc === null) throw refuse(`"${text}" is no date`);
  if (/\d:\d\d.*?(z|[+-]\d\d(:?\d\d)?|\b(?![ap]m)[a-z]{3,5})$/i.test(text)) return asUtc;
  return asUtc - offsetAt(asUtc - offsetAt(asUtc, timeZone), timeZone);
}

function offsetAt(time: number, timeZone: string | undefined): number {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZoneName: 'longOffset', ...(timeZone && { timeZone }) });
  } catch {
    throw refuse(`"${timeZone ?? ''}" is no time zone`);
  }
  const [, sign = '', hours = '0', minutes = '0'] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(time)) ?? [];
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}
