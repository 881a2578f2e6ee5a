// Holds a message against a test's pattern, and words patterns and messages for failures.
import { domainToUnicode } from 'node:url';
import { inspect } from 'node:util';
import { isRegExp } from 'node:util/types';
import { MailcaskError } from '../base/errors.js';
import { printable } from '../base/printable.js';
import { formatAddresses } from '../message/address-text.js';
import { blindCopiesAmong, recipientsOf } from '../message/derived.js';
import type { Address, FullMessage, Message } from '../message/types.js';
import type { MailFilter, MailPattern, Pattern } from './types.js';

type Check = (mail: FullMessage, pattern: Pattern) => boolean;

const lower = (text: string): string => text.normalize().toLowerCase();

/** An address without its letter case, and with its domain in Unicode. */
export const comparable = (address: string): string =>
  lower(address).replace(/[^@]*xn--[^@]*$/, domainToUnicode);

/** `search`, unlike `test`, does not move a global expression on. */
const matches = (text: string, pattern: Pattern): boolean =>
  typeof pattern === 'string' ? lower(text).includes(lower(pattern)) : text.search(pattern) >= 0;

const texts =
  (of: (mail: FullMessage) => readonly (string | null)[]): Check =>
  (mail, pattern) =>
    of(mail).some((text) => text !== null && matches(text, pattern));

const people =
  (of: (mail: FullMessage) => readonly (Address | string)[]): Check =>
  (mail, pattern) =>
    of(mail).some((person) => {
      const { name, address } = typeof person === 'string' ? { name: '', address: person } : person;
      if (typeof pattern !== 'string' || !/^\S*@[^\s<>]+\.[^\s<>]+$/.test(pattern)) {
        return [address, name, formatAddresses({ name, address })].some((text) => matches(text, pattern));
      }
      const wanted = comparable(pattern);
      return wanted.startsWith('@') ? lower(address).endsWith(wanted) : lower(address) === wanted;
    });

const CHECKS: Record<Exclude<keyof MailPattern, 'headers'>, Check> = {
  from: people((mail) => [mail.from ?? mail.envelope.from]),
  to: people((mail) => [...mail.to, ...mail.envelope.to]),
  cc: people((mail) => mail.cc),
  bcc: people((mail) => blindCopiesAmong(mail, mail.envelope.to, lower)),
  replyTo: people((mail) => mail.replyTo),
  subject: texts((mail) => [mail.subject]),
  text: texts((mail) => [mail.text]),
  html: texts((mail) => [mail.html]),
  link: texts((mail) => mail.links.flatMap(({ href, text }) => [href, text])),
  filename: texts((mail) => mail.attachments.map(({ filename }) => filename)),
  messageId: texts((mail) => [mail.messageId]),
  mailbox: texts((mail) => [mail.mailbox]),
  tag: texts((mail) => mail.tags),
};

/** A misspelt key or an undefined value would otherwise match every message. */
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

/** The keys of the pattern that the message does not meet. */
export function mismatches(mail: FullMessage, { headers = {}, ...fields }: MailPattern): string[] {
  const hasHeader = (name: string, pattern: Pattern): boolean =>
    Object.hasOwn(mail.headers, lower(name)) && texts(() => mail.headers[lower(name)] ?? [])(mail, pattern);
  return [
    ...Object.entries(fields).flatMap(([key, pattern]) =>
      CHECKS[key as keyof typeof CHECKS](mail, pattern) ? [] : [key],
    ),
    ...Object.entries(headers).flatMap(([name, pattern]) => (hasHeader(name, pattern) ? [] : [name])),
  ];
}

export function describeFilter(filter: MailFilter): string {
  if (typeof filter === 'string') return filter;
  return typeof filter === 'function'
    ? printable(String(filter)).slice(0, 120)
    : inspect(filter, { breakLength: Infinity });
}

export function describeMessage({ subject, from, to, envelope }: Message): string {
  const recipients = recipientsOf({ envelope, to });
  const shown = recipients.slice(0, 3).join(', ') + (recipients.length > 3 ? ', …' : '');
  return printable(
    `${JSON.stringify(subject.slice(0, 100))} from ${from?.address || envelope.from || '<>'} to ${shown}`,
  );
}
