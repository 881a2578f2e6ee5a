// This file reads winmail.dat (MS-OXTNEF), in which Outlook wraps the body and the attachments of a message.
import { CharsetReader } from '../charset.js';
import { metaCharset, readHtml } from '../html-text.js';
import type { Address } from '../types.js';
import { charsetOfCodePage } from './code-pages.js';
import { readRtfBody } from './rtf-body.js';
import { hasEmbeddedObject, unpackRtf } from './rtf.js';
import { GUID_SIZE, TYPE, readTnefRecords, type Value, type Values } from './tnef-records.js';

/** These are the ids under which each value may be stored, with the best first (MS-OXPROPS, MS-OXTNEF §2.1.3). */
const IDS = {
  subject: [0x0037, 0x8004],
  sentAt: [0x0039],
  senderName: [0x0042, 0x0c1a],
  senderAddress: [0x5d02, 0x5d01, 0x0065, 0x0c1f],
  text: [0x1000, 0x800c],
  rtf: [0x1009],
  html: [0x1013],
  codePage: [0x9007, 0x3ffd],
  htmlCodePage: [0x3fde],
  recipientKind: [0x0c15],
  recipientName: [0x3001],
  recipientAddress: [0x39fe, 0x3003],
  fileName: [0x3707, 0x8010, 0x3704, 0x3001],
  fileData: [0x3701, 0x800f],
  fileType: [0x370e],
  contentId: [0x3712],
};
const WANTED = new Set(Object.values(IDS).flat());
const RECIPIENT_KINDS = { cc: 2, bcc: 3 };
const SIGNATURE = 0x223e9f78;
/** Windows counts time in tenths of a microsecond since 1601. */
const FILE_TIME = { ticksPerMillisecond: 10_000n, millisecondsBefore1970: 11_644_473_600_000 };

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
  const { text, html, otherTexts, complete } = readBodies(message);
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
    complete: records.complete && complete,
  };
}

/** Returns all the text of a winmail.dat, apart from that of its files. */
export function tnefText({ text, html, otherTexts }: TnefContent): string {
  return [text, readHtml(html).text, ...otherTexts].join('\n');
}

function readBodies(message: ValueReader): Pick<TnefContent, 'text' | 'html' | 'otherTexts' | 'complete'> {
  const texts = message.strings(IDS.text);
  const htmls = [message.html()];
  let complete = true;
  const packed = message.value(IDS.rtf)?.bytes;
  if (packed) {
    const unpacked = unpackRtf(packed);
    const { kind, body } = readRtfBody(unpacked.rtf);
    (kind === 'html' ? htmls : texts).push(body);
    complete = unpacked.complete && !hasEmbeddedObject(unpacked.rtf);
  }
  const [text = '', ...otherTexts] = new Set(texts.filter((body) => body.trim()));
  const [html = '', ...otherHtmls] = htmls.filter((body) => body.trim());
  otherTexts.push(...otherHtmls.map((body) => readHtml(body).text));
  return { text, html, otherTexts, complete };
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

/** Decodes the values of one record. `charset` is that of its strings that are not Unicode. */
class ValueReader {
  constructor(
    private readonly values: Values,
    private readonly charset?: string,
  ) {}

  has(ids: readonly number[]): boolean {
    return ids.some((id) => this.values.has(id));
  }

  /** Returns the first value that is not empty. */
  value(ids: readonly number[]): Value | undefined {
    return ids.map((id) => this.values.get(id)).find((value) => value?.bytes.length);
  }

  number(ids: readonly number[]): number | undefined {
    const bytes = this.value(ids)?.bytes;
    return bytes && bytes.length >= 4 ? bytes.readUInt32LE() : undefined;
  }

  time(ids: readonly number[]): Date | undefined {
    const bytes = this.value(ids)?.bytes;
    if (bytes?.length !== 8) return undefined;
    const milliseconds = Number(bytes.readBigUInt64LE() / FILE_TIME.ticksPerMillisecond);
    return new Date(milliseconds - FILE_TIME.millisecondsBefore1970);
  }

  string(ids: readonly number[]): string {
    return this.strings(ids)[0] ?? '';
  }

  strings(ids: readonly number[]): string[] {
    return ids
      .flatMap((id) => this.values.get(id) ?? [])
      .map(({ type, bytes }) =>
        type === TYPE.unicode ? bytes.toString('utf16le') : decode(bytes, this.charset),
      )
      .map((text) => text.replaceAll('\0', ''))
      .filter(Boolean);
  }

  html(): string {
    const value = this.value(IDS.html);
    if (value?.type !== TYPE.binary) return this.string(IDS.html);
    const inner = metaCharset(value.bytes);
    const declared = charsetOfCodePage(this.number(IDS.htmlCodePage)) ?? inner ?? this.charset;
    return decode(value.bytes, declared, inner).replaceAll('\0', '');
  }
}

function decode(bytes: Buffer, charset: string | undefined, innerCharset?: string): string {
  const withoutTerminator = bytes.at(-1) === 0 ? bytes.subarray(0, -1) : bytes;
  return new CharsetReader(() => undefined).decode(withoutTerminator, '', charset, innerCharset);
}
