// Exchange names its users by paths in its directory. This file finds their SMTP addresses. It looks only inside the
// item, because the same item must give the same bytes whatever else its file holds.
import { toSmtpAddress } from './field-writer.js';
import { withAttachedMail, type OutlookMail, type Person } from './mail.js';

/** RFC 2606 reserves `.invalid`, so no reply to such an address can reach anyone. */
const UNKNOWN_DOMAIN = 'unknown.invalid';

/** Maps a directory path or a name to its SMTP address, or to `''` if it was seen with two. */
export type AddressBook = Map<string, string>;

export function everyoneIn({ people, otherPeople }: OutlookMail): Person[] {
  return [...Object.values(people).flat(), ...otherPeople];
}

function collect(people: readonly Person[], keyOf: (person: Person) => string): AddressBook {
  const book: AddressBook = new Map();
  for (const person of people) {
    const key = keyOf(person);
    const address = toSmtpAddress(person.address);
    if (!key || !address) continue;
    const known = book.get(key) ?? address;
    book.set(key, known.toLowerCase() === address.toLowerCase() ? known : '');
  }
  return book;
}

function pathOf({ address, exchangeAddress }: Person): string {
  return (exchangeAddress ?? (address.startsWith('/') ? address : '')).toLowerCase();
}

const nameOf = ({ name }: Person): string => name.replace(/^['"]|['"]$/g, '').toLowerCase();

/** A path means the same person everywhere, so the attached messages are asked too. */
export function addressesByPath(mail: OutlookMail): AddressBook {
  return collect(withAttachedMail(mail).flatMap(everyoneIn), pathOf);
}

export function addressesByName(people: readonly Person[]): AddressBook {
  return collect(people, nameOf);
}

/** Returns the person's SMTP address, or `''` if the item has none. */
export function findAddress(person: Person, byPath: AddressBook, byName: AddressBook): string {
  const found = [toSmtpAddress(person.address), byPath.get(pathOf(person)), byName.get(nameOf(person))];
  return found.find(Boolean) ?? toSmtpAddress(person.name);
}

/** Returns an address that stands in for an unknown one. It has the person's alias in Exchange, or else their name. */
export function placeholderFor(person: Person): string {
  const alias = pathOf(person).split('/cn=').at(-1) ?? '';
  const source = [alias, person.address, person.name].find(Boolean) ?? '';
  const words = source
    .slice(0, 64)
    .toLowerCase()
    .match(/[a-z0-9_-]+/g) ?? ['unknown'];
  return `${words.join('.')}@${UNKNOWN_DOMAIN}`;
}
