// This file reads the structure of winmail.dat (MS-OXTNEF): the attributes and the properties of a message, of its
// recipients and of its files. It decodes no value.
import { BadDataError } from '../bad-data.js';
import { TYPE, type Value } from './mapi-values.js';

export const GUID_SIZE = 16;
const ATTRIBUTE = {
  fileStart: 0x9002,
  messageProperties: 0x9003,
  recipients: 0x9004,
  fileProperties: 0x9005,
};
const FILE_ATTRIBUTES = [0x800f, 0x8010];
const VARIABLE_SIZE_TYPES = [TYPE.object, TYPE.string, TYPE.unicode, TYPE.binary];
const EIGHT_BYTE_TYPES = [0x05, 0x06, 0x07, 0x14, 0x40];
const FIRST_NAMED_PROPERTY = 0x8000;
/** The file starts with a signature and a key. */
const FILE_HEADER_SIZE = 6;
/** An attribute has a level (1 byte), an id (2), a type (2), a length (4), its data, and a checksum (2). */
const MIN_ATTRIBUTE_SIZE = 11;
const CHECKSUM_SIZE = 2;
const MAX_FILES = 1000;
const MAX_RECIPIENTS = 10_000;

/** Holds the values of a message, a recipient or a file. Attributes have ids from 0x8000, and properties lower ones. */
export type Values = Map<number, Value>;

export interface TnefRecords {
  message: Values;
  recipients: Values[];
  files: Values[];
  /** This is false if the data ended early, passed a limit or gave two values for one id. The rest is still given. */
  complete: boolean;
}

/** Reads a buffer from start to end, and throws a `BadDataError` if the buffer ends early. */
class Cursor {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  get bytesLeft(): number {
    return this.bytes.length - this.#at;
  }

  take(length: number): Buffer {
    const start = this.#advance(length);
    return this.bytes.subarray(start, start + length);
  }

  takeNumber(size: 2 | 4): number {
    return this.bytes.readUIntLE(this.#advance(size), size);
  }

  /** Reads a length and returns that many bytes. It skips the padding to a multiple of four. */
  takeSized(): Buffer {
    const value = this.take(this.takeNumber(4));
    const padding = (4 - (value.length % 4)) % 4;
    this.#at += Math.min(padding, this.bytesLeft);
    return value;
  }

  /** Moves on by this many bytes, and returns the position before them. */
  #advance(length: number): number {
    if (length > this.bytesLeft) throw new BadDataError('the data ends early');
    const start = this.#at;
    this.#at += length;
    return start;
  }
}

/** Returns the records of a winmail.dat, with only the values whose ids are in `wanted`. */
export function readTnefRecords(bytes: Buffer, wanted: ReadonlySet<number>): TnefRecords {
  const records: TnefRecords = { message: new Map(), recipients: [], files: [], complete: true };
  const keep = (values: Values, id: number, value: Value): void => {
    if (!wanted.has(id)) return;
    const earlier = values.get(id);
    if (!earlier?.bytes.length) values.set(id, value);
    else if (value.bytes.length > 0 && !earlier.bytes.equals(value.bytes)) records.complete = false;
  };
  const keepProperties = (values: Values, cursor: Cursor): void => {
    for (const { id, ...value } of readProperties(cursor)) keep(values, id, value);
  };
  const addRecord = (list: Values[], limit: number): Values => {
    if (list.length >= limit) throw new BadDataError('there are too many records');
    const values: Values = new Map();
    list.push(values);
    return values;
  };
  const currentFile = (): Values => records.files.at(-1) ?? addRecord(records.files, MAX_FILES);

  const readAttribute = (id: number, data: Buffer): void => {
    const cursor = new Cursor(data);
    if (id === ATTRIBUTE.fileStart) addRecord(records.files, MAX_FILES);
    else if (id === ATTRIBUTE.messageProperties) keepProperties(records.message, cursor);
    else if (id === ATTRIBUTE.fileProperties) keepProperties(currentFile(), cursor);
    else if (id === ATTRIBUTE.recipients) {
      for (let count = cursor.takeNumber(4); count > 0; count--)
        keepProperties(addRecord(records.recipients, MAX_RECIPIENTS), cursor);
    } else if (id >= FIRST_NAMED_PROPERTY) {
      const owner = FILE_ATTRIBUTES.includes(id) ? currentFile() : records.message;
      keep(owner, id, { type: TYPE.string, bytes: data });
    }
  };

  const cursor = new Cursor(bytes.subarray(FILE_HEADER_SIZE));
  let failuresLeft = MAX_FILES;
  while (cursor.bytesLeft >= MIN_ATTRIBUTE_SIZE && failuresLeft > 0) {
    const id = cursor.take(5).readUInt16LE(1);
    const length = cursor.takeNumber(4);
    if (length + CHECKSUM_SIZE > cursor.bytesLeft) records.complete = false;
    const data = cursor.take(Math.min(length, cursor.bytesLeft));
    cursor.take(Math.min(CHECKSUM_SIZE, cursor.bytesLeft));
    try {
      readAttribute(id, data);
    } catch (error) {
      if (!(error instanceof BadDataError)) throw error;
      // The attribute's length is known, so those after a damaged one can be read. Those after a limit are not.
      records.complete = false;
      failuresLeft = id === ATTRIBUTE.fileStart ? 0 : failuresLeft - 1;
    }
  }
  // Some senders add a line end. More than that is the start of an attribute that was cut off.
  if (cursor.bytesLeft > 2 || bytes.length < FILE_HEADER_SIZE) records.complete = false;
  return records;
}

function fixedSizeOf(type: number): number {
  if (type === TYPE.guid) return GUID_SIZE;
  return EIGHT_BYTE_TYPES.includes(type) ? 8 : 4;
}

/** Yields the values of a list of properties, apart from the named ones. */
function* readProperties(cursor: Cursor): Generator<Value & { id: number }> {
  for (let count = cursor.takeNumber(4); count > 0; count--) {
    const tag = cursor.takeNumber(2);
    const id = cursor.takeNumber(2);
    const isNamed = id >= FIRST_NAMED_PROPERTY;
    if (isNamed) {
      // A named property starts with a GUID, and then a number or a string.
      cursor.take(GUID_SIZE);
      if (cursor.takeNumber(4) === 0) cursor.takeNumber(4);
      else cursor.takeSized();
    }
    const type = tag & ~TYPE.multiple;
    const hasVariableSize = VARIABLE_SIZE_TYPES.includes(type);
    const isMultiple = tag !== type;
    const valueCount = hasVariableSize || isMultiple ? cursor.takeNumber(4) : 1;
    for (let index = 0; index < valueCount; index++) {
      const bytes = hasVariableSize ? cursor.takeSized() : cursor.take(fixedSizeOf(type));
      if (!isNamed) yield { id, type, bytes };
    }
  }
}
