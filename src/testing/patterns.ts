// Matches a message against a test's pattern, and describes patterns and messages for the errors of failed tests.
import { domainToUnicode } from 'node:url';
import { inspect } from 'node:util';
import { isRegExp } from 'node:util/types';
import { MailcaskError } from '../base/errors.js';
import { printable } from '../base/printable.js';
import { formatAddresses } from '../message/address-text.js';
import { blindCopiesAmong, recipientsOf } from '../message/derived-fields.js';
import type { Address, FullMessage, Message } from '../message/types.js';
import type { MailFilter, MailPattern, Pattern } from './types.js';

const MAX_PREDICATE_SHOWN = 120;
const MAX_SUBJECT_SHOWN = 100;
const MAX_RECIPIENTS_SHOWN = 3;
/** This matches a whole address such as `ann@example.com`, or a whole domain such as `@example.com`. */
const ADDRESS_OR_DOMAIN = /^\S*@[^\s<>]+\.[^\s<>]+$/;

type Check = (mail: FullMessage, pattern: Pattern) => boolean;

const lower = (text: string): string => text.normalize().toLowerCase();

/** Returns an address in lower case, with its domain in Unicode. */
export const comparableAddress = (address: string): string =>
  lower(address).replace(/[^@]*xn--[^@]*$/, domainToUnicode);

/**
 * Returns whether the text matches. It uses `search`, because `test` would move a global expression's `lastIndex`
 * on.
 */
const matches = (text: string, pattern: Pattern): boolean =>
  typeof pattern === 'string' ? lower(text).includes(lower(pattern)) : text.search(pattern) >= 0;

/** Returns a check that passes if any of the texts that `select` takes from a mail matches. */
const anyText =
  (select: (mail: FullMessage) => readonly (string | null)[]): Check =>
  (mail, pattern) =>
    select(mail).some((text) => text !== null && matches(text, pattern));

/** Returns a check that passes if any of the people that `select` takes from a mail matches. */
const anyPerson =
  (select: (mail: FullMessage) => readonly (Address | string)[]): Check =>
  (mail, pattern) =>
    select(mail).some((person) => matchesPerson(person, pattern));

function matchesPerson(person: Address | string, pattern: Pattern): boolean {
  const { name, address } = typeof person === 'string' ? { name: '', address: person } : person;
  if (typeof pattern !== 'string' || !ADDRESS_OR_DOMAIN.test(pattern)) {
    return [address, name, formatAddresses({ name, address })].some((text) => matches(text, pattern));
  }
  const wanted = comparableAddress(pattern);
  return wanted.startsWith('@') ? lower(address).endsWith(wanted) : lower(address) === wanted;
}

const CHECKS: Record<Exclude<keyof MailPattern, 'headers'>, Check> = {
  from: anyPerson((mail) => [mail.from ?? mail.envelope.from]),
  to: anyPerson((mail) => [...mail.to, ...mail.envelope.to]),
  cc: anyPerson((mail) => mail.cc),
  bcc: anyPerson((mail) => blindCopiesAmong(mail, mail.envelope.to, lower)),
  replyTo: anyPerson((mail) => mail.replyTo),
  subject: anyText((mail) => [mail.subject]),
  text: anyText((mail) => [mail.text]),
  html: anyText((mail) => [mail.html]),
  link: anyText((mail) => mail.links.flatMap(({ href, text }) => [href, text])),
  filename: anyText((mail) => mail.attachments.map(({ filename }) => filename)),
  messageId: anyText((mail) => [mail.messageId]),
  mailbox: anyText((mail) => [mail.mailbox]),
  tag: anyText((mail) => mail.tags),
};

/** Throws if a pattern has a misspelt key or an undefined value, which would otherwise match every message. */
export function checkPattern(pattern: MailPattern): void {
  const refuse = (problem: string): never => {
    throw new MailcaskError('INVALID_PATTERN', problem);
  };
  if (Object.prototype.toString.call(pattern) !== '[object Object]')
    refuse('A filter is a query, an object such as { subject: /confirm/ }, or a function');
  const { headers = {}, ...fields } = pattern;
  const unknown = Object.keys(fields).find((key) => !Object.hasOwn(CHECKS, key));
  if (unknown)
    refuse(`A pattern has no key "${unknown}"; the keys are ${Object.keys(CHECKS).join(', ')} and headers`);
  for (const [key, value] of [...Object.entries(fields), ...Object.entries(headers)]) {
    if (typeof value !== 'string' && !isRegExp(value))
      refuse(`"${key}" of a pattern must be a string or a regular expression`);
  }
}

/** Returns the keys and header names of the pattern that the message does not match. */
export function mismatches(mail: FullMessage, { headers = {}, ...fields }: MailPattern): string[] {
  const matchesField = (key: string, pattern: Pattern): boolean =>
    CHECKS[key as keyof typeof CHECKS](mail, pattern);
  const matchesHeader = (name: string, pattern: Pattern): boolean => {
    if (!Object.hasOwn(mail.headers, lower(name))) return false;
    const values = mail.headers[lower(name)] ?? [];
    return values.some((value) => matches(value, pattern));
  };
  const unmatchedFields = Object.entries(fields).filter(([key, pattern]) => !matchesField(key, pattern));
  const unmatchedHeaders = Object.entries(headers).filter(([name, pattern]) => !matchesHeader(name, pattern));
  return [...unmatchedFields, ...unmatchedHeaders].map(([key]) => key);
}

export function describeFilter(filter: MailFilter): string {
  if (typeof filter === 'string') return filter;
  return typeof filter === 'function'
    ? printable(String(filter)).slice(0, MAX_PREDICATE_SHOWN)
    : inspect(filter, { breakLength: Infinity });
}

export function describeMessage({ subject, from, to, envelope }: Message): string {
  const recipients = recipientsOf({ envelope, to });
  const shown = recipients.slice(0, MAX_RECIPIENTS_SHOWN);
  if (recipients.length > MAX_RECIPIENTS_SHOWN) shown.push('…');
  const quotedSubject = JSON.stringify(subject.slice(0, MAX_SUBJECT_SHOWN));
  const sender = from?.address || envelope.from || '<>';
  return printable(`${quotedSubject} from ${sender} to ${shown.join(', ')}`);
}
