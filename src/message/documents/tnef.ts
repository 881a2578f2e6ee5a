// This file reads winmail.dat (MS-OXTNEF), in which Outlook wraps the body and the attachments of a message.
import { WESTERN, canonicalCharset, decodeAs } from '../charset-names.js';
import { CharsetReader } from '../charset.js';
import { metaCharset, readHtml } from '../html-text.js';
import { rtfText, unpackRtf } from './rtf.js';

const ATTRIBUTE = {
  subject: 0x8004,
  body: 0x800c,
  fileData: 0x800f,
  fileTitle: 0x8010,
  fileStart: 0x9002,
  messageProperties: 0x9003,
  fileProperties: 0x9005,
  codePage: 0x9007,
};
const PROPERTY = {
  subject: 0x0037,
  body: 0x1000,
  rtf: 0x1009,
  html: 0x1013,
  fileData: 0x3701,
  fileName: 0x3707,
};
const TYPE = { object: 0x0d, string: 0x1e, unicode: 0x1f, guid: 0x48, binary: 0x102, multiple: 0x1000 };
const VARIABLE_SIZE_TYPES = [TYPE.object, TYPE.string, TYPE.unicode, TYPE.binary];
const EIGHT_BYTE_TYPES = [0x05, 0x06, 0x07, 0x14, 0x40];
const GUID_SIZE = 16;
const FIRST_NAMED_PROPERTY = 0x8000;
/** The file starts with a signature and a key. */
const FILE_HEADER_SIZE = 6;
/** An attribute has a level (1 byte), an id (2), a type (2), a length (4), its data, and a checksum (2). */
const MIN_ATTRIBUTE_SIZE = 11;
const CHECKSUM_SIZE = 2;

export interface TnefContent {
  texts: string[];
  files: { name: string; bytes: Buffer }[];
  /** This is false if the data ended early. What came before is still given. */
  complete: boolean;
}

/** Reads a buffer from start to end, and throws a `RangeError` if the buffer ends early. */
class Cursor {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  get bytesLeft(): number {
    return this.bytes.length - this.#at;
  }

  take(length: number): Buffer {
    if (length > this.bytesLeft) throw new RangeError('the data ends early');
    const start = this.#at;
    this.#at += length;
    return this.bytes.subarray(start, this.#at);
  }

  takeNumber(size: 2 | 4): number {
    return this.take(size).readUIntLE(0, size);
  }

  /** Reads a length and returns that many bytes. It skips the padding to a multiple of four. */
  takeSized(): Buffer {
    const value = this.take(this.takeNumber(4));
    const padding = (4 - (value.length % 4)) % 4;
    this.take(Math.min(padding, this.bytesLeft));
    return value;
  }
}

function fixedSizeOf(type: number): number {
  if (type === TYPE.guid) return GUID_SIZE;
  return EIGHT_BYTE_TYPES.includes(type) ? 8 : 4;
}

function* readProperties(data: Buffer): Generator<{ id: number; type: number; value: Buffer }> {
  const cursor = new Cursor(data);
  for (let count = cursor.takeNumber(4); count > 0; count--) {
    const tag = cursor.takeNumber(2);
    const id = cursor.takeNumber(2);
    if (id >= FIRST_NAMED_PROPERTY) {
      // A named property starts with a GUID, and then a number or a string. All of that is skipped.
      cursor.take(GUID_SIZE);
      if (cursor.takeNumber(4) === 0) cursor.takeNumber(4);
      else cursor.takeSized();
    }
    const type = tag & ~TYPE.multiple;
    const hasVariableSize = VARIABLE_SIZE_TYPES.includes(type);
    const isMultiple = tag !== type;
    const valueCount = hasVariableSize || isMultiple ? cursor.takeNumber(4) : 1;
    for (let index = 0; index < valueCount; index++) {
      const value = hasVariableSize ? cursor.takeSized() : cursor.take(fixedSizeOf(type));
      yield { id, type, value };
    }
  }
}

export function readTnef(bytes: Buffer): TnefContent {
  const content: TnefContent = { texts: [], files: [], complete: true };
  let charset = WESTERN;
  const decodeString = (value: Buffer, type = TYPE.string): string =>
    (type === TYPE.unicode ? value.toString('utf16le') : decodeAs(value, charset)).replaceAll('\0', '');

  const readProperty = (id: number, type: number, value: Buffer): void => {
    const file = content.files.at(-1);
    if (id === PROPERTY.subject || id === PROPERTY.body) content.texts.push(decodeString(value, type));
    else if (id === PROPERTY.rtf) {
      const { rtf, complete } = unpackRtf(value);
      content.texts.push(rtfText(rtf));
      content.complete &&= complete;
    } else if (id === PROPERTY.html) {
      const html =
        type === TYPE.binary
          ? new CharsetReader(() => undefined).decode(value, '', metaCharset(value) ?? charset)
          : decodeString(value, type);
      content.texts.push(readHtml(html).text);
    } else if (file && id === PROPERTY.fileName) file.name = decodeString(value, type);
    else if (file && id === PROPERTY.fileData)
      file.bytes = value.subarray(type === TYPE.object ? GUID_SIZE : 0);
  };

  const readAttribute = (id: number, data: Buffer): void => {
    const file = content.files.at(-1);
    if (id === ATTRIBUTE.codePage) charset = canonicalCharset(`cp${data.readUInt32LE()}`) ?? WESTERN;
    else if (id === ATTRIBUTE.subject || id === ATTRIBUTE.body) content.texts.push(decodeString(data));
    else if (id === ATTRIBUTE.fileStart) content.files.push({ name: '', bytes: Buffer.alloc(0) });
    else if (file && id === ATTRIBUTE.fileTitle) file.name = decodeString(data);
    else if (file && id === ATTRIBUTE.fileData) file.bytes = data;
    else if (id === ATTRIBUTE.messageProperties || id === ATTRIBUTE.fileProperties) {
      for (const property of readProperties(data)) readProperty(property.id, property.type, property.value);
    }
  };

  try {
    const cursor = new Cursor(bytes.subarray(FILE_HEADER_SIZE));
    while (cursor.bytesLeft >= MIN_ATTRIBUTE_SIZE) {
      const levelIdAndType = cursor.take(5);
      const id = levelIdAndType.readUInt16LE(1);
      const data = cursor.take(cursor.takeNumber(4));
      readAttribute(id, data);
      cursor.take(CHECKSUM_SIZE);
    }
    // Some senders add a line end. More than that is the start of an attribute that was cut off.
    if (cursor.bytesLeft > 2) content.complete = false;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    content.complete = false;
  }
  return content;
}
