// winmail.dat (MS-OXTNEF): Outlook's wrapping of a message's body and attachments.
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
const TYPE = { object: 0x0d, string: 0x1e, unicode: 0x1f, binary: 0x102, multiple: 0x1000 };
const FIXED_SIZES = new Map([0x05, 0x06, 0x07, 0x14, 0x40].map((type) => [type, 8])).set(0x48, 16);
const GUID_SIZE = 16;

export interface TnefContent {
  texts: string[];
  files: { name: string; bytes: Buffer }[];
  /** False if the data ended early; what came before is still given. */
  complete: boolean;
}

class Cursor {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  get left(): number {
    return this.bytes.length - this.#at;
  }

  take(length: number): Buffer {
    if (length > this.left) throw new RangeError('the data ends early');
    return this.bytes.subarray(this.#at, (this.#at += length));
  }

  number(size: 2 | 4): number {
    return this.take(size).readUIntLE(0, size);
  }

  /** A length, that many bytes, and padding to a multiple of four. */
  sized(): Buffer {
    const value = this.take(this.number(4));
    this.take(Math.min(-value.length & 3, this.left));
    return value;
  }
}

function* properties(data: Buffer): Generator<{ id: number; type: number; value: Buffer }> {
  const cursor = new Cursor(data);
  for (let count = cursor.number(4); count > 0; count--) {
    const [tag, id] = [cursor.number(2), cursor.number(2)];
    if (id >= 0x8000) {
      // A named property: a GUID, then a number or a string.
      cursor.take(GUID_SIZE);
      if (cursor.number(4) === 0) cursor.number(4);
      else cursor.sized();
    }
    const type = tag & ~TYPE.multiple;
    const variable = [TYPE.object, TYPE.string, TYPE.unicode, TYPE.binary].includes(type);
    for (let values = variable || tag !== type ? cursor.number(4) : 1; values > 0; values--) {
      yield { id, type, value: variable ? cursor.sized() : cursor.take(FIXED_SIZES.get(type) ?? 4) };
    }
  }
}

export function readTnef(bytes: Buffer): TnefContent {
  const content: TnefContent = { texts: [], files: [], complete: true };
  let charset = WESTERN;
  const text = (value: Buffer, type = TYPE.string): string =>
    (type === TYPE.unicode ? value.toString('utf16le') : decodeAs(value, charset)).replaceAll('\0', '');

  const readProperty = (id: number, type: number, value: Buffer): void => {
    const file = content.files.at(-1);
    if (id === PROPERTY.subject || id === PROPERTY.body) content.texts.push(text(value, type));
    else if (id === PROPERTY.rtf) {
      const { rtf, complete } = unpackRtf(value);
      content.texts.push(rtfText(rtf));
      content.complete &&= complete;
    } else if (id === PROPERTY.html) {
      const html =
        type === TYPE.binary
          ? new CharsetReader(() => undefined).decode(value, '', metaCharset(value) ?? charset)
          : text(value, type);
      content.texts.push(readHtml(html).text);
    } else if (file && id === PROPERTY.fileName) file.name = text(value, type);
    else if (file && id === PROPERTY.fileData)
      file.bytes = value.subarray(type === TYPE.object ? GUID_SIZE : 0);
  };

  try {
    // After the signature and a key come the attributes: level, id, type, length, data, checksum.
    const cursor = new Cursor(bytes.subarray(6));
    while (cursor.left >= 11) {
      const id = cursor.take(5).readUInt16LE(1);
      const data = cursor.take(cursor.number(4));
      const file = content.files.at(-1);
      if (id === ATTRIBUTE.codePage) charset = canonicalCharset(`cp${data.readUInt32LE()}`) ?? WESTERN;
      else if (id === ATTRIBUTE.subject || id === ATTRIBUTE.body) content.texts.push(text(data));
      else if (id === ATTRIBUTE.fileStart) content.files.push({ name: '', bytes: Buffer.alloc(0) });
      else if (file && id === ATTRIBUTE.fileTitle) file.name = text(data);
      else if (file && id === ATTRIBUTE.fileData) file.bytes = data;
      else if (id === ATTRIBUTE.messageProperties || id === ATTRIBUTE.fileProperties) {
        for (const property of properties(data)) readProperty(property.id, property.type, property.value);
      }
      cursor.take(2);
    }
    // Some senders add a line end. More than that is the start of an attribute that was cut off.
    if (cursor.left > 2) content.complete = false;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    content.complete = false;
  }
  return content;
}
