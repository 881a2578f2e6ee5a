// This file writes the header of a converted item. It keeps the fields with which the message arrived, and adds from the
// item's own values what they lack.
import { parseDate } from '../date.js';
import {
  addressField,
  asOneLine,
  fold,
  formatDate,
  messageIdsIn,
  textField,
  toSmtpAddress,
} from './field-writer.js';
import { ADDRESS_FIELDS, type OutlookMail, type Person, type Role } from './mail.js';
import {
  addressesByName,
  everyoneIn,
  findAddress,
  placeholderFor,
  type AddressBook,
} from './smtp-addresses.js';
import {
  isAddressField,
  peopleIn,
  readTransportHeader,
  textOf,
  wellFormed,
  type KeptField,
} from './transport-header.js';

/** Returns the fields of the message, without those that describe its content. */
export function writeHeader(mail: OutlookMail, byPath: AddressBook): string[] {
  const header = new Header(readTransportHeader(mail.transportHeader));
  addPeople(header, mail, byPath);
  addSubject(header, mail.subject);
  const keptDate = header.find('Date');
  if (mail.sentAt && (!keptDate || parseDate(textOf(keptDate)) === null))
    header.replace('Date', `Date: ${formatDate(mail.sentAt)}`);
  const idFields = {
    'Message-ID': messageIdsIn(mail.messageId).slice(0, 1),
    'In-Reply-To': messageIdsIn(mail.inReplyTo),
    References: messageIdsIn(mail.references),
  };
  for (const [name, ids] of Object.entries(idFields)) {
    if (ids.length > 0 && !header.find(name)) header.add(fold(`${name}: ${ids.join(' ')}`));
  }
  for (const [name, text] of mail.fields) {
    if (!header.find(name)) header.add(textField(name, text));
  }
  header.add(textField('X-Mailcask-Converted-From', `Outlook; class=${mail.messageClass}`));
  if (mail.key) header.add(textField('X-Mailcask-Outlook-Key', mail.key));
  if (mail.receivedAt) header.add(`X-Mailcask-Outlook-Received: ${formatDate(mail.receivedAt)}`);
  for (const omission of mail.omissions) header.add(textField('X-Mailcask-Outlook-Omitted', omission));
  return header.finish();
}

class Header {
  readonly #added: string[] = [];

  constructor(readonly kept: KeptField[]) {}

  find(name: string): KeptField | undefined {
    return this.kept.find((field) => field.name === name.toLowerCase());
  }

  add(field: string): void {
    this.#added.push(field);
  }

  /** Adds a field. Kept fields of the same name stay, under another name. */
  replace(name: string, field: string): void {
    const prefix = 'X-Mailcask-Original-';
    for (const old of this.kept.filter((kept) => kept.name === name.toLowerCase())) {
      old.name = prefix.toLowerCase() + old.name;
      old.lines = prefix + name + old.lines.slice(name.length);
    }
    this.add(field);
  }

  finish(): string[] {
    return [...this.kept.map(wellFormed), ...this.#added];
  }
}

function addPeople(header: Header, mail: OutlookMail, byPath: AddressBook): void {
  const byName = addressesByName([
    ...everyoneIn(mail),
    ...header.kept.filter(isAddressField).flatMap(peopleIn),
  ]);
  const addressOf = (person: Person): string => findAddress(person, byPath, byName);
  const unresolved = new Set<string>();
  const withAddress = (person: Person): Person => {
    const address = addressOf(person);
    const original = person.exchangeAddress ?? person.address;
    if (!address && original) unresolved.add(`${placeholderFor(person)} is ${original}`);
    return { name: person.name, address: address || placeholderFor(person) };
  };

  for (const name of ADDRESS_FIELDS) {
    const kept = header.find(name);
    const keptPeople = kept ? peopleIn(kept) : [];
    // A kept field may be an empty group, as in `To: undisclosed-recipients:;`.
    const isEmptyGroup = kept?.lines.endsWith(';') === true && keptPeople.length === 0;
    const isSmtp = keptPeople.length > 0 && keptPeople.every(({ address }) => toSmtpAddress(address));
    if (isSmtp || isEmptyGroup) continue;
    const stored = mail.people[name.toLowerCase() as Role].filter(isSomeone);
    const knownIn = (list: readonly Person[]): number => new Set(list.map(addressOf).filter(Boolean)).size;
    const people = stored.length > 0 && knownIn(stored) >= knownIn(keptPeople) ? stored : keptPeople;
    const isAuthor = (person: Person): boolean =>
      mail.people.from.some((author) => isSamePerson(author, person, addressOf));
    if (people.length === 0 || (name === 'Sender' && !kept && people.every(isAuthor))) continue;
    header.replace(name, addressField(name, people.map(withAddress)));
  }
  for (const text of unresolved) header.add(textField('X-Mailcask-Outlook-Address', text));
}

function isSomeone({ name, address, exchangeAddress }: Person): boolean {
  return [name, address, exchangeAddress].some(Boolean);
}

function isSamePerson(one: Person, other: Person, addressOf: (person: Person) => string): boolean {
  const addresses = [one, other].map((person) => addressOf(person).toLowerCase());
  return addresses.includes('') ? one.name === other.name : addresses[0] === addresses[1];
}

/** The subject that Outlook shows comes first, as a rule or a person may have changed it since the mail arrived. */
function addSubject(header: Header, subject: string): void {
  const kept = header.find('Subject');
  if (!subject) return;
  if (kept) {
    const squeeze = (text: string): string => asOneLine(text).replace(/\s+/g, ' ');
    const [shown, arrived] = [squeeze(subject), squeeze(textOf(kept))];
    // Outlook cuts a long subject, and writes a question mark for a letter that its code page lacks.
    const isCut = shown.length >= 250 && arrived.startsWith(shown.slice(0, 250));
    const questionMarks = (text: string): number => text.split(/[?\ufffd]/).length;
    const hasLostLetters = /[^ -~]/.test(arrived) && questionMarks(shown) > questionMarks(arrived);
    if (shown === arrived || isCut || hasLostLetters) return;
  }
  header.replace('Subject', textField('Subject', subject));
}
