// Makes winmail.dat files (MS-OXTNEF), with MAPI properties, compressed RTF, attachments and embedded messages.
import { join, littleEndian } from '../mutator.js';
import { packedRtf, rtfDocument } from './rtf.js';
import { CODE_PAGES, FILE_NAMES, MARKUP_TOKENS, html, sentence } from './text.js';

const SIGNATURE_AND_KEY = Buffer.from('789f3e220100', 'hex');
const MESSAGE_INTERFACE = Buffer.from('0703020000000000c000000000000046', 'hex');
const LEVEL = { message: 1, file: 2 };
const ATTRIBUTE = {
  version: 0x89006,
  codePage: 0x69007,
  subject: 0x18004,
  body: 0x2800c,
  messageProperties: 0x69003,
  recipients: 0x69004,
  fileStart: 0x69002,
  fileTitle: 0x18010,
  fileData: 0x6800f,
  fileProperties: 0x69005,
};
const PROPERTY = {
  subject: 0x37,
  sentAt: 0x39,
  senderName: 0x42,
  senderAddress: 0x65,
  recipientName: 0x3001,
  recipientAddress: 0x3003,
  body: 0x1000,
  rtf: 0x1009,
  html: 0x1013,
  fileData: 0x3701,
  fileName: 0x3707,
  mediaType: 0x370e,
  contentId: 0x3712,
  priority: 0x26,
  firstNamed: 0x8000,
};
const TYPE = { object: 0x0d, string: 0x1e, unicode: 0x1f, time: 0x40, binary: 0x102, multiple: 0x1000 };
/** Each pair is a type and the size of its values. */
const FIXED_TYPES = [
  [0x02, 4],
  [0x03, 4],
  [0x0b, 4],
  [0x05, 8],
  [0x40, 8],
  [0x48, 16],
];
const MAX_DEPTH = 3;

export const TNEF_TOKENS = [
  ...Object.values(ATTRIBUTE).map((id) => join(Buffer.of(LEVEL.file), littleEndian(4, id), Buffer.alloc(6))),
  SIGNATURE_AND_KEY,
  littleEndian(4, 0),
];

export function tnefFile(mutator, depth = 0) {
  const { message } = LEVEL;
  return join(
    SIGNATURE_AND_KEY,
    attribute(mutator, message, ATTRIBUTE.version, littleEndian(4, 0x10000)),
    attribute(
      mutator,
      message,
      ATTRIBUTE.codePage,
      join(littleEndian(4, mutator.pick(CODE_PAGES)), '\0\0\0\0'),
    ),
    attribute(mutator, message, mutator.pick([ATTRIBUTE.subject, ATTRIBUTE.body]), `${sentence(mutator)}\0`),
    attribute(mutator, message, ATTRIBUTE.messageProperties, messageProperties(mutator)),
    attribute(mutator, message, ATTRIBUTE.recipients, recipients(mutator)),
    mutator.several(0, 2, () => attachment(mutator, depth)),
  );
}

function attribute(mutator, level, id, content) {
  const data = mutator.maybeMutate(0.04, content);
  const checksum = data.reduce((sum, byte) => sum + byte, 0);
  return join(
    Buffer.of(level),
    littleEndian(4, id),
    mutator.lengthField(4, data.length),
    data,
    littleEndian(2, checksum),
  );
}

function attachment(mutator, depth) {
  const name = mutator.pick(FILE_NAMES);
  const isMessage = depth < MAX_DEPTH && mutator.chance(0.2);
  const data = isMessage
    ? sizedProperty(
        mutator,
        PROPERTY.fileData,
        TYPE.object,
        join(MESSAGE_INTERFACE, tnefFile(mutator, depth + 1)),
      )
    : sizedProperty(mutator, PROPERTY.fileData, TYPE.binary, sentence(mutator));
  const properties = [
    data,
    textProperty(mutator, PROPERTY.fileName, name),
    textProperty(mutator, PROPERTY.mediaType, 'text/plain'),
    textProperty(mutator, PROPERTY.contentId, 'part@example.com'),
  ];
  return join(
    attribute(mutator, LEVEL.file, ATTRIBUTE.fileStart, Buffer.alloc(14)),
    attribute(mutator, LEVEL.file, ATTRIBUTE.fileTitle, `${name}\0`),
    attribute(mutator, LEVEL.file, ATTRIBUTE.fileData, sentence(mutator)),
    attribute(mutator, LEVEL.file, ATTRIBUTE.fileProperties, counted(mutator, mutator.some(properties, 3))),
  );
}

function messageProperties(mutator) {
  const page = () => mutator.maybeMutate(0.3, html(mutator), MARKUP_TOKENS);
  const makers = [
    () => textProperty(mutator, mutator.pick([PROPERTY.subject, PROPERTY.body]), sentence(mutator)),
    () => sizedProperty(mutator, PROPERTY.rtf, TYPE.binary, packedRtf(mutator, rtfDocument(mutator))),
    () => sizedProperty(mutator, PROPERTY.html, mutator.pick([TYPE.binary, TYPE.string]), page()),
    () =>
      textProperty(mutator, mutator.pick([PROPERTY.senderName, PROPERTY.senderAddress]), 'Zoë@example.com'),
    () => join(tag(PROPERTY.sentAt, TYPE.time), mutator.bytes(8)),
    () => fixedProperty(mutator),
    () => namedProperty(mutator),
  ];
  const properties = mutator.several(1, 4, () => mutator.pick(makers)());
  return counted(mutator, properties);
}

function recipients(mutator) {
  const recipient = () =>
    counted(mutator, [
      textProperty(mutator, PROPERTY.recipientName, sentence(mutator)),
      textProperty(mutator, PROPERTY.recipientAddress, 'bo@example.net'),
    ]);
  return counted(mutator, mutator.several(0, 2, recipient));
}

const tag = (id, type) => join(littleEndian(2, type), littleEndian(2, id));
const counted = (mutator, items) => join(mutator.lengthField(4, items.length), items);

function sized(mutator, content) {
  const value = Buffer.from(content);
  const padding = (4 - (value.length % 4)) % 4;
  return join(mutator.lengthField(4, value.length), value, Buffer.alloc(padding));
}

function sizedProperty(mutator, id, type, value) {
  return join(tag(id, type), counted(mutator, [sized(mutator, value)]));
}

function textProperty(mutator, id, text) {
  if (mutator.chance(0.5)) return sizedProperty(mutator, id, TYPE.string, `${text}\0`);
  return sizedProperty(mutator, id, TYPE.unicode, Buffer.from(`${text}\0`, 'utf16le'));
}

function fixedProperty(mutator) {
  const [type, size] = mutator.pick(FIXED_TYPES);
  if (mutator.chance(0.5)) return join(tag(PROPERTY.priority, type), mutator.bytes(size));
  const values = mutator.several(0, 3, () => mutator.bytes(size));
  return join(tag(PROPERTY.priority, type | TYPE.multiple), counted(mutator, values));
}

/** A named property has a GUID, and then either a number or a string for its name. */
function namedProperty(mutator) {
  const name = mutator.chance(0.5)
    ? join(littleEndian(4, 0), mutator.bytes(4))
    : join(littleEndian(4, 1), sized(mutator, Buffer.from('Keywords\0', 'utf16le')));
  const values = mutator.several(0, 3, () => sized(mutator, 'red\0'));
  return join(
    tag(PROPERTY.firstNamed, TYPE.string | TYPE.multiple),
    mutator.bytes(16),
    name,
    counted(mutator, values),
  );
}
