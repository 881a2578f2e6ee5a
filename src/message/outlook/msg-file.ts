// This file reads an Outlook .msg (MS-OXMSG). The package @kenjiuno/msgreader is not used, because it follows a chain of
// sectors that loops until memory runs out, and allocates whatever size a stream claims.
import { BadDataError } from '../bad-data.js';
import { TYPE, type Value, type ValueSource } from '../documents/mapi-values.js';
import { openCompoundFile, type Storage } from './compound-file.js';
import { writeCompoundFile } from './compound-writer.js';
import { withAttachedMail, type OutlookFile } from './mail.js';
import { writeMail } from './mail-writer.js';
import { readItem, type MapiAttachment, type MapiItem } from './mapi-item.js';
import { VALUE_PREFIX } from './msg-signature.js';
import { readNamedIds, type NamedIds } from './named-properties.js';
import { hasZeroedValues } from './zeroed-values.js';

const NAMES = {
  fixedValues: '__properties_version1.0',
  namedIds: '__nameid_version1.0',
  recipient: '__recip_version1.0_',
  attachment: '__attach_version1.0_',
  object: `${VALUE_PREFIX}3701000D`,
};
/** The stream of fixed-size values starts with a header, whose size depends on what the values belong to. */
const HEADER_SIZES = { message: 32, attachedMessage: 24, other: 8 };
const FIXED_ENTRY = { size: 16, valueAt: 8 };
const FIXED_TYPES = [0x02, 0x03, 0x0b, 0x14, 0x40];
/** The name has the property's id and its type, and a position if the property has several values. */
const VALUE_NAME = /^__substg1\.0_([0-9a-f]{4})([0-9a-f]{4})(-[0-9a-f]{8})?$/i;

/** Returns the item in a .msg. */
export function openMsg(bytes: Buffer): MapiItem {
  const root = openCompoundFile(bytes);
  const table = root.storages.get(NAMES.namedIds)?.();
  return toItem(root, HEADER_SIZES.message, readNamedIds(table && valuesOf(table, HEADER_SIZES.other)));
}

/** Returns a .msg as a MIME message. `complete` is false if the item may have text that the message lacks. */
export function convertMsg(
  bytes: Buffer,
  leadingFiles: readonly OutlookFile[] = [],
): { raw: Buffer; complete: boolean } {
  const mail = readItem(openMsg(bytes));
  // A contact or a task has many fields that a message has no place for.
  const complete = withAttachedMail(mail).every(
    ({ omissions, messageClass }) => omissions.length === 0 && /^IPM\.Note/i.test(messageClass),
  );
  return { raw: writeMail(mail, leadingFiles), complete };
}

function toItem(storage: Storage, headerSize: number, namedIds: NamedIds): MapiItem {
  const fixedValues = storage.streams.get(NAMES.fixedValues)?.();
  if (!fixedValues) throw new BadDataError('it is damaged (a message has no properties)');
  const values = valuesOf(storage, headerSize);
  const storagesNamed = (prefix: string): Storage[] =>
    [...storage.storages]
      .filter(([name]) => name.startsWith(prefix))
      .sort(byName)
      .map(([, read]) => read());
  return {
    values,
    namedIds,
    hasZeroedValues: () => hasZeroedValues(fixedValues, values),
    list: (id) =>
      valueStreams(storage)
        .filter((stream) => stream.id === id && stream.isInList)
        .map(({ type, read }) => ({ type: type & ~TYPE.multiple, bytes: read() })),
    recipients: () =>
      storagesNamed(NAMES.recipient).map((recipient) => valuesOf(recipient, HEADER_SIZES.other)),
    attachments: () =>
      storagesNamed(NAMES.attachment).map((attachment) => toAttachment(attachment, namedIds)),
  };
}

function toAttachment(storage: Storage, namedIds: NamedIds): MapiAttachment {
  const object = storage.storages.get(NAMES.object)?.();
  const isMessage = object?.streams.has(NAMES.fixedValues) === true;
  return {
    values: valuesOf(storage, HEADER_SIZES.other),
    message: () => (isMessage ? toItem(object, HEADER_SIZES.attachedMessage, namedIds) : undefined),
    object: () => object && writeCompoundFile(object),
  };
}

function byName([one]: [string, unknown], [other]: [string, unknown]): number {
  return one < other ? -1 : 1;
}

function valueStreams({
  streams,
}: Storage): { id: number; type: number; isInList: boolean; read: () => Buffer }[] {
  return [...streams].sort(byName).flatMap(([name, read]) => {
    const [, id, type, position] = VALUE_NAME.exec(name) ?? [];
    return id && type
      ? [{ id: parseInt(id, 16), type: parseInt(type, 16), isInList: position !== undefined, read }]
      : [];
  });
}

function valuesOf(storage: Storage, headerSize: number): ValueSource {
  const readers = new Map<number, () => Value>();
  const fixed = storage.streams.get(NAMES.fixedValues)?.() ?? Buffer.alloc(0);
  // Some programs give an attached message the longer header. The entries fill the rest of the stream either way.
  const start =
    headerSize === HEADER_SIZES.attachedMessage && fixed.length % FIXED_ENTRY.size === 0
      ? HEADER_SIZES.message
      : headerSize;
  for (let at = start; at + FIXED_ENTRY.size <= fixed.length; at += FIXED_ENTRY.size) {
    const type = fixed.readUInt16LE(at);
    const bytes = fixed.subarray(at + FIXED_ENTRY.valueAt, at + FIXED_ENTRY.size);
    if (FIXED_TYPES.includes(type)) readers.set(fixed.readUInt16LE(at + 2), () => ({ type, bytes }));
  }
  for (const { id, type, read } of valueStreams(storage)) {
    if (!(type & TYPE.multiple)) readers.set(id, () => ({ type, bytes: read() }));
  }
  return { get: (id) => readers.get(id)?.() };
}
