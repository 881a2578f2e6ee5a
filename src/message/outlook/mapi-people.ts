// This file reads the sender and the recipients of an item from its properties.
import { TYPE, type ValueReader } from '../documents/mapi-values.js';
import { toSmtpAddress } from './field-writer.js';
import type { OutlookMail, Person } from './mail.js';

interface PersonIds {
  name: number[];
  /** The best comes first. The last is a search key, such as `SMTP:ANN@EXAMPLE.COM` or `EX:/O=ACME/…`. */
  addresses: number[];
  entryId?: number[];
}

const AUTHOR = { name: [0x0042], addresses: [0x5d02, 0x0065, 0x003b], entryId: [0x0041] };
const SENDER = { name: [0x0c1a], addresses: [0x5d01, 0x0c1f, 0x0c1d], entryId: [0x0c19] };
const RECIPIENT = { name: [0x3001, 0x5ff6], addresses: [0x39fe, 0x3003, 0x403e, 0x300b], entryId: [0x0fff] };
/** These are the owner of the mailbox, the person for whom they received, the item's creator, and who asked for a receipt. */
const OTHERS = [
  { name: [0x0040], addresses: [0x5d07, 0x0076] },
  { name: [0x0044], addresses: [0x5d08, 0x0078] },
  { name: [0x3ff8], addresses: [0x5d0a, 0x4023] },
  { name: [0x402b], addresses: [0x5d05, 0x402a] },
];
const IDS = {
  recipientKind: [0x0c15],
  replyEntries: [0x004f],
  replyNames: [0x0050],
  signsOfReceipt: [0x007d, 0x003f, 0x0040, 0x0044, 0x0076],
};
const SHOWN_NAMES = { to: [0x0e04], cc: [0x0e03], bcc: [0x0e02] };
const KINDS = ['from', 'to', 'cc', 'bcc'] as const;
/** The higher bits of a recipient's kind are flags. */
const KIND_MASK = 0x3;
const ONE_OFF = {
  provider: '812b1fa4bea310199d6e00dd010f5402',
  flagsAt: 22,
  textAt: 24,
  unicodeFlag: 0x8000,
};
const DIRECTORY_PATH_AT = 28;

/** `account` is the name of the account through which the item was sent or received, which is mostly its address. */
export function readPeople(
  message: ValueReader,
  recipients: readonly ValueReader[],
  account: string,
): Pick<OutlookMail, 'people' | 'otherPeople'> {
  const author = readPerson(message, AUTHOR);
  const sender = readPerson(message, SENDER);
  const people: OutlookMail['people'] = {
    from: author.length > 0 ? author : sender,
    sender,
    'reply-to': readReplyTo(message),
    to: [],
    cc: [],
    bcc: [],
  };
  const otherPeople = OTHERS.flatMap((ids) => readPerson(message, ids));
  const wasSentFromAccount = !message.has(IDS.signsOfReceipt);
  if (wasSentFromAccount && sender[0] && !toSmtpAddress(sender[0].address))
    otherPeople.push({ ...sender[0], address: account });
  for (const recipient of recipients) {
    const kind = KINDS[(recipient.number(IDS.recipientKind) ?? 1) & KIND_MASK] ?? 'to';
    (kind === 'from' ? otherPeople : people[kind]).push(...readPerson(recipient, RECIPIENT));
  }
  if (recipients.length === 0) {
    for (const field of ['to', 'cc', 'bcc'] as const)
      people[field] = namesIn(message.string(SHOWN_NAMES[field]));
  }
  return { people, otherPeople };
}

/** Returns one person, or nobody if the properties are empty. */
function readPerson(values: ValueReader, ids: PersonIds): Person[] {
  const name = values.string(ids.name);
  const entryId = values.value(ids.entryId ?? [])?.bytes ?? Buffer.alloc(0);
  const addresses = [...values.strings(ids.addresses), addressInEntryId(entryId, values)]
    .map((address) => address.replace(/^(EX|SMTP):/, ''))
    .filter(Boolean);
  const address = addresses.find(toSmtpAddress) ?? addresses[0] ?? '';
  const exchangeAddress = addresses.find((candidate) => candidate.startsWith('/'));
  return name || address ? [{ name, address, ...(exchangeAddress && { exchangeAddress }) }] : [];
}

function namesIn(list: string): Person[] {
  const names = list.split(';').map((name) => name.trim());
  return names.filter(Boolean).map((name) => ({ name, address: '' }));
}

/** Reads a list of entry ids, each with its length before it and padded to four bytes (MS-OXCDATA §2.3.3). */
function readReplyTo(message: ValueReader): Person[] {
  const people = namesIn(message.string(IDS.replyNames));
  const list = message.value(IDS.replyEntries)?.bytes ?? Buffer.alloc(0);
  for (let at = 8, index = 0; at + 4 <= list.length; index++) {
    const size = list.readUInt32LE(at);
    const address = addressInEntryId(list.subarray(at + 4, at + 4 + size), message);
    if (!address) break;
    people[index] = { name: people[index]?.name ?? '', address };
    at += 4 + Math.ceil(size / 4) * 4;
  }
  return people;
}

/** An entry id has a name, a kind of address and an address, or else a directory path (MS-OXCDATA §2.2.5). */
function addressInEntryId(entryId: Buffer, message: ValueReader): string {
  if (entryId.length <= DIRECTORY_PATH_AT) return '';
  if (entryId.toString('hex', 4, 20) !== ONE_OFF.provider) {
    const isPath =
      entryId.toString('latin1', DIRECTORY_PATH_AT, DIRECTORY_PATH_AT + 3).toLowerCase() === '/o=';
    return isPath ? message.textOf({ type: TYPE.string, bytes: entryId.subarray(DIRECTORY_PATH_AT) }) : '';
  }
  const isUnicode = (entryId.readUInt16LE(ONE_OFF.flagsAt) & ONE_OFF.unicodeFlag) !== 0;
  return entryId.toString(isUnicode ? 'utf16le' : 'latin1', ONE_OFF.textAt).split('\0', 3)[2] ?? '';
}
