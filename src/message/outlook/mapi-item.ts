// This file reads an item of a PST or a .msg from its properties, whose ids are those of MS-OXPROPS.
import { BadDataError } from '../bad-data.js';
import { WESTERN } from '../charset-names.js';
import { charsetOfCodePage, codePageOfLocale, windowsCodePageFor } from '../documents/code-pages.js';
import { BODY_IDS, ValueReader, readBodies, type Value, type ValueSource } from '../documents/mapi-values.js';
import { formatDate } from './field-writer.js';
import { unlessPlaceholder, type ItemState, type OutlookMail } from './mail.js';
import { readPeople } from './mapi-people.js';
import type { NamedIds } from './named-properties.js';
import { unpackOleObject } from './ole-object.js';

const IDS = {
  messageClass: [0x001a],
  importance: [0x0017],
  sensitivity: [0x0036],
  subject: [0x0037],
  subjectPrefix: [0x003d],
  bareSubject: [0x0e1d],
  submittedAt: [0x0039],
  deliveredAt: [0x0e06],
  createdAt: [0x3007],
  threadTopic: [0x0070],
  threadIndex: [0x0071],
  transportHeader: [0x007d],
  messageFlags: [0x0e07],
  reportText: [0x1001],
  messageId: [0x1035],
  references: [0x1039],
  inReplyTo: [0x1042],
  lastAction: [0x1081],
  flagStatus: [0x1090],
  searchKey: [0x300b],
  localeId: [0x3ff1],
  codePage: [0x3ffd],
  recipientName: [0x3001],
  recipientReport: [0x1001, 0x0c1b],
  fileName: [0x3707, 0x3704, 0x3001],
  fileMethod: [0x3705],
  filePath: [0x370d, 0x3708],
  fileType: [0x370e],
  contentId: [0x3712],
  contentLocation: [0x3713],
};
export const FILE_DATA_ID = 0x3701;
const MESSAGE_FLAGS = { read: 0x1, unsent: 0x8 };
const METHODS = { byValue: 1, ole: 6 };
const FLAG_TAGS: Readonly<Record<number, string>> = { 1: 'completed', 2: 'flagged' };
const ACTION_TAGS: Readonly<Record<number, string>> = { 102: 'answered', 103: 'answered', 104: 'passed' };
const IMPORTANCES = ['low', '', 'high'];
const SENSITIVITIES = ['', 'Personal', 'Private', 'Company-Confidential'];
const MAX_DEPTH = 32;

/** A PST or a .msg gives an item in this form. Its methods throw a `BadDataError` for what is damaged. */
export interface MapiItem {
  values: ValueSource;
  namedIds: NamedIds;
  /** Returns the values of a property that has several. */
  list(id: number): Value[];
  recipients(): ValueSource[];
  attachments(): MapiAttachment[];
  /** A PST has checksums, and needs no such test. */
  hasZeroedValues?(): boolean;
}

export interface MapiAttachment {
  values: ValueSource;
  /** Returns the message that is attached, if there is one. */
  message(): MapiItem | undefined;
  /** Returns the OLE object that is attached, as a compound file, if there is one. */
  object(): Buffer | undefined;
}

/** Returns a reader that decodes the item's strings that are not Unicode. `outer` is the charset of what holds the item. */
function readerOf(
  { values }: MapiItem,
  outer?: string,
): { message: ValueReader; charset: string | undefined } {
  const numbers = new ValueReader(values);
  const stated = numbers.number(IDS.codePage);
  const localeId = numbers.number(IDS.localeId);
  const sentIn = numbers.number(BODY_IDS.htmlCodePage);
  const codePage = windowsCodePageFor(stated) ?? stated;
  const charset =
    charsetOfCodePage(codePage) ??
    charsetOfCodePage(codePageOfLocale(localeId) ?? windowsCodePageFor(sentIn)) ??
    outer ??
    (localeId ? WESTERN : charsetOfCodePage(sentIn));
  return { message: new ValueReader(values, charset), charset };
}

export function charsetOf(item: MapiItem): string | undefined {
  return readerOf(item).charset;
}

export function messageClassOf(item: MapiItem): string {
  return new ValueReader(item.values).string(IDS.messageClass).trim();
}

/** Returns whether the item came from someone, or was addressed to someone. */
export function wasSent(item: MapiItem): boolean {
  return new ValueReader(item.values).has(IDS.transportHeader) || item.recipients().length > 0;
}

export function subjectOf(item: MapiItem): string {
  return readSubject(readerOf(item).message);
}

function readSubject(message: ValueReader): string {
  const subject = message.string(IDS.subject);
  // In a PST, two control characters may give the length of a prefix such as "RE: " (MS-PST §2.5.3.1.1.1).
  if (subject.startsWith('\x01')) return subject.slice(2);
  return subject || message.string(IDS.subjectPrefix) + message.string(IDS.bareSubject);
}

export function readItemState(item: MapiItem): ItemState {
  const { message } = readerOf(item);
  const flags = message.number(IDS.messageFlags) ?? 0;
  const categories = item.namedIds.categories.flatMap((id) => item.list(id));
  const tags = [
    FLAG_TAGS[message.number(IDS.flagStatus) ?? 0] ?? '',
    ACTION_TAGS[message.number(IDS.lastAction) ?? 0] ?? '',
    flags & MESSAGE_FLAGS.unsent ? 'draft' : '',
    ...categories.map((category) => message.textOf(category)),
  ];
  return { read: (flags & MESSAGE_FLAGS.read) !== 0, tags: tags.filter(Boolean) };
}

export function readItem(item: MapiItem, depth = 0, outerCharset?: string): OutlookMail {
  if (depth > MAX_DEPTH)
    throw new BadDataError(`its attached messages are nested more than ${MAX_DEPTH} deep`);
  const { message, charset } = readerOf(item, outerCharset);
  const timeOf = (ids: number[]): Date | undefined => unlessPlaceholder(message.time(ids));
  const recipients = item.recipients().map((values) => new ValueReader(values, charset));
  const bodies = readBodies(message);
  const mail: OutlookMail = {
    messageClass: messageClassOf(item) || 'IPM.Note',
    key:
      message.value(IDS.searchKey)?.bytes.toString('hex', 0, 32) ??
      timeOf(IDS.createdAt)?.toISOString() ??
      '',
    transportHeader: message.string(IDS.transportHeader),
    subject: readSubject(message),
    sentAt: timeOf(IDS.submittedAt) ?? timeOf(IDS.deliveredAt) ?? timeOf(IDS.createdAt),
    receivedAt: timeOf(IDS.deliveredAt),
    ...readPeople(message, recipients, message.string(item.namedIds.account)),
    messageId: message.string(IDS.messageId),
    inReplyTo: message.string(IDS.inReplyTo),
    references: message.string(IDS.references),
    fields: readFields(message, item.namedIds),
    text: bodies.text || (bodies.html ? '' : reportText(message, recipients)),
    html: bodies.html,
    files: [],
    omissions: bodies.complete ? [] : ['the end of its RTF body, which is damaged or too large'],
  };
  if (item.hasZeroedValues?.())
    mail.omissions.push('a part of its header or body, which is overwritten with zeros');
  for (const attachment of item.attachments()) addAttachment(mail, attachment, depth, charset);
  // The text of RTF leaves out the pictures and documents in it.
  if (!bodies.html && (bodies.rtf.includes('\\pict') || bodies.rtf.includes('\\objdata')))
    mail.files.push({ name: 'body.rtf', type: 'application/rtf', contentId: '', bytes: bodies.rtf });
  return mail;
}

function readFields(message: ValueReader, named: NamedIds): OutlookMail['fields'] {
  const dateText = (ids: number[]): string => {
    const time = unlessPlaceholder(message.time(ids));
    return time ? formatDate(time) : '';
  };
  const fields = Object.entries({
    'Thread-Topic': message.string(IDS.threadTopic),
    'Thread-Index':
      message
        .value(IDS.threadIndex)
        ?.bytes.toString('base64')
        .replace(/.{400}/g, '$& ') ?? '',
    Importance: IMPORTANCES[message.number(IDS.importance) ?? 1] ?? '',
    Sensitivity: SENSITIVITIES[message.number(IDS.sensitivity) ?? 0] ?? '',
    'X-Mailcask-Outlook-Start': dateText(named.start),
    'X-Mailcask-Outlook-End': dateText(named.end),
    'X-Mailcask-Outlook-Location': message.string(named.location),
  }).filter(([, text]) => text);
  if (message.has(named.journalReport)) fields.push(['X-MS-Journal-Report', '']);
  return fields;
}

/** A delivery report has no body. Outlook makes one up from what the report says about each recipient. */
function reportText(message: ValueReader, recipients: readonly ValueReader[]): string {
  const lines = recipients.flatMap((recipient) =>
    recipient.strings(IDS.recipientReport).map((text) => `${recipient.string(IDS.recipientName)}: ${text}`),
  );
  return [...message.strings(IDS.reportText), ...lines].join('\n');
}

function addAttachment(
  mail: OutlookMail,
  attachment: MapiAttachment,
  depth: number,
  charset: string | undefined,
): void {
  const values = new ValueReader(attachment.values, charset);
  const method = values.number(IDS.fileMethod) ?? METHODS.byValue;
  const name = values.string(IDS.fileName);
  const message = method === METHODS.ole ? undefined : attachment.message();
  if (message) {
    mail.files.push({ name, mail: readItem(message, depth + 1, charset) });
    return;
  }
  const file = {
    name,
    type: values.string(IDS.fileType),
    contentId: values.string(IDS.contentId),
    location: values.string(IDS.contentLocation),
  };
  const object = attachment.object();
  const bytes = object ? undefined : attachment.values.get(FILE_DATA_ID)?.bytes;
  if (object) {
    mail.files.push({ ...file, ...unpackOleObject(object, name, values) });
  } else if (bytes && (bytes.length > 0 || method === METHODS.byValue)) {
    mail.files.push({ ...file, bytes });
  } else {
    const path = values.string(IDS.filePath);
    mail.omissions.push(
      `the attachment "${name}", ${path ? `which is only a link to ${path}` : 'which has no content'}`,
    );
  }
}
