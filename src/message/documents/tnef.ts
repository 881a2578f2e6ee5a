// This file reads winmail.dat (MS-OXTNEF), in which Outlook wraps the body and the attachments of a message.
import { readHtml } from '../html-text.js';
import type { Address } from '../types.js';
import { charsetOfCodePage } from './code-pages.js';
import { BODY_IDS, TYPE, ValueReader, readBodies } from './mapi-values.js';
import { hasEmbeddedObject } from './rtf.js';
import { GUID_SIZE, readTnefRecords } from './tnef-records.js';

/** These are the ids under which each value may be stored, with the best first (MS-OXPROPS, MS-OXTNEF §2.1.3). */
const IDS = {
  subject: [0x0037, 0x8004],
  sentAt: [0x0039],
  senderName: [0x0042, 0x0c1a],
  senderAddress: [0x5d02, 0x5d01, 0x0065, 0x0c1f],
  text: [...BODY_IDS.text, 0x800c],
  codePage: [0x9007, 0x3ffd],
  recipientKind: [0x0c15],
  recipientName: [0x3001],
  recipientAddress: [0x39fe, 0x3003],
  fileName: [0x3707, 0x8010, 0x3704, 0x3001],
  fileData: [0x3701, 0x800f],
  fileType: [0x370e],
  contentId: [0x3712],
};
const WANTED = new Set([...Object.values(IDS), ...Object.values(BODY_IDS)].flat());
const RECIPIENT_KINDS = { cc: 2, bcc: 3 };
const SIGNATURE = 0x223e9f78;

export interface TnefFile {
  name: string;
  /** This is empty if the sender gave no media type. */
  type: string;
  contentId: string;
  bytes: Buffer;
  /** This is true for an attached message. Its bytes are TNEF again. */
  isMessage: boolean;
}

export interface TnefContent {
  subject: string;
  date: Date | undefined;
  people: Record<'from' | 'to' | 'cc' | 'bcc', Address[]>;
  text: string;
  html: string;
  /** These are not part of the body, but must be searchable: the subject, other forms of the body, and so on. */
  otherTexts: string[];
  files: TnefFile[];
  /** This is false if something was damaged or was not read. The rest is still given. */
  complete: boolean;
}

export function startsLikeTnef(start: Buffer): boolean {
  return start.length >= 4 && start.readUInt32LE() === SIGNATURE;
}

export function readTnef(bytes: Buffer): TnefContent {
  const records = readTnefRecords(bytes, WANTED);
  const charset = charsetOfCodePage(new ValueReader(records.message).number(IDS.codePage));
  const message = new ValueReader(records.message, charset);
  const subject = message.string(IDS.subject);
  const { text, html, otherTexts, otherHtmls, rtf, complete } = readBodies(message, IDS.text);
  otherTexts.push(...otherHtmls.map((body) => readHtml(body).text));
  const files = records.files.map((values) => new ValueReader(values, charset));
  // A file without data is a link to a file that lies elsewhere.
  const links = files.filter((file) => !file.has(IDS.fileData));
  const recipients = records.recipients.map((values) => new ValueReader(values, charset));
  return {
    subject,
    date: message.time(IDS.sentAt),
    people: readPeople(message, recipients),
    text,
    html,
    otherTexts: [subject, ...otherTexts, ...links.map((link) => link.string(IDS.fileName))].filter(Boolean),
    files: files.filter((file) => file.has(IDS.fileData)).map(readFile),
    complete: records.complete && complete && !hasEmbeddedObject(rtf),
  };
}

/** Returns all the text of a winmail.dat, apart from that of its files. */
export function tnefText({ text, html, otherTexts }: TnefContent): string {
  return [text, readHtml(html).text, ...otherTexts].join('\n');
}

function readFile(file: ValueReader): TnefFile {
  const data = file.value(IDS.fileData);
  // An object starts with the id of its interface.
  const isObject = data?.type === TYPE.object;
  const bytes = data?.bytes.subarray(isObject ? GUID_SIZE : 0) ?? Buffer.alloc(0);
  return {
    name: file.string(IDS.fileName),
    type: file.string(IDS.fileType).toLowerCase(),
    contentId: file.string(IDS.contentId).replace(/^<|>$/g, ''),
    bytes,
    isMessage: isObject && startsLikeTnef(bytes),
  };
}

function readPeople(message: ValueReader, recipients: readonly ValueReader[]): TnefContent['people'] {
  const person = (values: ValueReader, nameIds: number[], addressIds: number[]): Address => ({
    name: values.string(nameIds),
    // Exchange's own addresses are paths in its directory.
    address: values.strings(addressIds).find((address) => address.includes('@')) ?? '',
  });
  const from = [person(message, IDS.senderName, IDS.senderAddress)];
  const people: TnefContent['people'] = { from, to: [], cc: [], bcc: [] };
  for (const recipient of recipients) {
    const kind = recipient.number(IDS.recipientKind);
    const field = (['cc', 'bcc'] as const).find((name) => RECIPIENT_KINDS[name] === kind) ?? 'to';
    people[field].push(person(recipient, IDS.recipientName, IDS.recipientAddress));
  }
  return people;
}
