// Writes Outlook items as .msg and OLM files. An item is `{ values, recipients, files, categories }`. Its values are keyed
// by the ids of MS-OXPROPS, and a file is `{ values, message, object }`.
import { buffer } from 'node:stream/consumers';
import { ZipFile } from 'yazl';
import { writeCompoundFile } from '../../compiled/message/outlook/compound-writer.js';

export const ID = {
  class: 0x001a,
  subject: 0x0037,
  sentAt: 0x0039,
  authorName: 0x0042,
  authorAddress: 0x0065,
  threadIndex: 0x0071,
  header: 0x007d,
  kind: 0x0c15,
  senderName: 0x0c1a,
  senderAddress: 0x0c1f,
  receivedAt: 0x0e06,
  flags: 0x0e07,
  text: 0x1000,
  rtf: 0x1009,
  html: 0x1013,
  messageId: 0x1035,
  references: 0x1039,
  inReplyTo: 0x1042,
  flagStatus: 0x1090,
  name: 0x3001,
  address: 0x3003,
  searchKey: 0x300b,
  data: 0x3701,
  method: 0x3705,
  fileName: 0x3707,
  path: 0x370d,
  type: 0x370e,
  contentId: 0x3712,
  smtp: 0x39fe,
  sentCodePage: 0x3fde,
  locale: 0x3ff1,
  codePage: 0x3ffd,
  senderSmtp: 0x5d01,
};
export const CATEGORIES_ID = 0x8000;

export function numbers(size, ...list) {
  const bytes = Buffer.alloc(size * list.length);
  for (const [at, number] of list.entries()) bytes.writeUIntLE(number, at * size, Math.min(size, 6));
  return bytes;
}

/** Marks bytes as a string that is not Unicode. */
export const ansi = (bytes) => ({ type: 0x1e, bytes: Buffer.from(bytes) });

export function typed(value) {
  if (typeof value === 'string') return { type: 0x1f, bytes: Buffer.from(value, 'utf16le') };
  if (typeof value === 'number') return { type: 0x03, bytes: numbers(4, value) };
  if (Buffer.isBuffer(value)) return { type: 0x102, bytes: value };
  if (!(value instanceof Date)) return value;
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt(value.getTime() + 11_644_473_600_000) * 10_000n);
  return { type: 0x40, bytes };
}

/** This table gives the first id of a named property to the categories. */
export const NAMED_IDS = {
  2: Buffer.alloc(16),
  3: numbers(4, 0, 5),
  4: Buffer.concat([numbers(4, 16), Buffer.from('Keywords', 'utf16le')]),
};

export const recipient = (kind, name, address, more = {}) => ({
  [ID.kind]: kind,
  [ID.name]: name,
  [ID.address]: address,
  ...more,
});
export const attached = (name, content, more = {}) => ({
  values: { [ID.method]: 1, [ID.fileName]: name, [ID.data]: Buffer.from(content), ...more },
});
export const attachedItem = (message) => ({ values: { [ID.method]: 5 }, message });

/** Returns an ordinary mail, with the given values and parts in place of its own. */
export const note = (values = {}, parts = {}) => ({
  values: {
    [ID.class]: 'IPM.Note',
    [ID.subject]: 'Figures',
    [ID.senderName]: 'Ann Lee',
    [ID.senderAddress]: 'ann@example.com',
    [ID.sentAt]: new Date('2011-03-04T05:06:07Z'),
    [ID.receivedAt]: new Date('2011-03-04T05:07:00Z'),
    [ID.text]: 'Here they are.',
    ...values,
  },
  recipients: [recipient(1, 'Bob', 'bob@example.com')],
  ...parts,
});

/** Returns a storage of a compound file. An entry that is no buffer is a storage in turn. */
export function storageOf(entries) {
  const storage = { classId: Buffer.alloc(16), streams: new Map(), storages: new Map() };
  for (const [name, entry] of Object.entries(entries)) {
    if (Buffer.isBuffer(entry)) storage.streams.set(name, () => entry);
    else storage.storages.set(name, () => storageOf(entry));
  }
  return storage;
}

const hex = (number, length) => number.toString(16).toUpperCase().padStart(length, '0');

function entriesOfValues(values, headerSize) {
  const entries = {};
  const fixed = [Buffer.alloc(headerSize)];
  for (const [id, value] of Object.entries(values).filter(([, given]) => given !== undefined)) {
    const { type, bytes } = typed(value);
    const isFixed = type === 0x03 || type === 0x40;
    if (!isFixed) entries[`__substg1.0_${hex(Number(id), 4)}${hex(type, 4)}`] = bytes;
    fixed.push(
      numbers(2, type, Number(id), 6, 0),
      Buffer.concat([isFixed ? bytes : numbers(4, bytes.length)], 8),
    );
  }
  return { ...entries, '__properties_version1.0': Buffer.concat(fixed) };
}

function entriesOfItem({ values, recipients = [], files = [], categories = [] }, headerSize) {
  const entries = entriesOfValues(values, headerSize);
  for (const [at, category] of categories.entries())
    entries[`__substg1.0_${hex(CATEGORIES_ID, 4)}101F-${hex(at, 8)}`] = typed(`${category}\0`).bytes;
  for (const [at, person] of recipients.entries())
    entries[`__recip_version1.0_#${hex(at, 8)}`] = entriesOfValues(person, 8);
  for (const [at, file] of files.entries()) {
    const inner = file.message ? entriesOfItem(file.message, 24) : file.object;
    entries[`__attach_version1.0_#${hex(at, 8)}`] = {
      ...entriesOfValues(file.values, 8),
      ...(inner && { '__substg1.0_3701000D': inner }),
    };
  }
  return entries;
}

export function msgFile(item) {
  return writeCompoundFile(
    storageOf({ ...entriesOfItem(item, 32), '__nameid_version1.0': entriesOfValues(NAMED_IDS, 8) }),
  );
}

/** Returns a zip of `[name, content]` pairs, in their order. */
export function zipOf(files) {
  const zip = new ZipFile();
  for (const [name, content] of files) zip.addBuffer(Buffer.from(content), name);
  zip.end();
  return buffer(zip.outputStream);
}

/** Returns the XML of a message in an OLM. The fields are named without `OPFMessage`, and their values are XML. */
export function olmMessage(fields) {
  const elements = Object.entries(fields).map(
    ([name, xml]) => `<OPFMessage${name} xml:space="preserve">${xml}</OPFMessage${name}>`,
  );
  return `<emails elementCount="1"><email>${elements.join('')}</email></emails>`;
}
