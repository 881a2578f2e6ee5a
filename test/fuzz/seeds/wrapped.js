// Makes the smaller formats that wrap mail: CMS, AppleSingle and AppleDouble, enriched text, and base64 with a footer.
import { deflateSync } from 'node:zlib';
import { join, littleEndian } from '../mutator.js';
import { FILE_NAMES, sentence } from './text.js';

const TAG = {
  integer: 0x02,
  octets: 0x04,
  oid: 0x06,
  pieces: 0x24,
  sequence: 0x30,
  set: 0x31,
  explicit: 0xa0,
};
const CONSTRUCTED = 0x20;
const INDEFINITE_LENGTH = 0x80;
const FOUR_BYTE_LENGTH = 0x84;
const CMS_TYPE = { data: '0701', signed: '0702', encrypted: '0703', compressed: '09100109' };
const APPLE_MAGIC = [0x51600, 0x51607];
const APPLE_ENTRY = { dataFork: 1, resourceFork: 2, realName: 3 };
const APPLE_HEADER_SIZE = 26;
const APPLE_DESCRIPTOR_SIZE = 12;

export const CMS_TOKENS = ['3080', '2480', 'a080', '0000', '0400', '040161', '0486ffffffffffff'].map((hex) =>
  Buffer.from(hex, 'hex'),
);
export const ENRICHED_TOKENS =
  '<< <bold> </bold> <param> </param> <nofill> </nofill> <center> <comment> </comment> <nl> <lt>'.split(' ');
export const FOOTER_TOKENS = ['=', '==\r\n', '\r\n\r\n', '-- \r\n', '____', 'QUJD', 'Unsubscribe\r\n'];

const bigEndianLength = (mutator, size, length) => mutator.lengthField(size, length).reverse();

function element(mutator, tag, ...pieces) {
  const content = join(pieces);
  if (tag & CONSTRUCTED && mutator.chance(0.5))
    return join(Buffer.of(tag, INDEFINITE_LENGTH), content, Buffer.alloc(2));
  if (content.length < INDEFINITE_LENGTH) return join(Buffer.of(tag, content.length), content);
  return join(Buffer.of(tag, FOUR_BYTE_LENGTH), bigEndianLength(mutator, 4, content.length), content);
}

function typedContent(mutator, type, content) {
  const oid = element(mutator, TAG.oid, Buffer.from(`2a864886f70d01${type}`, 'hex'));
  return element(mutator, TAG.sequence, oid, element(mutator, TAG.explicit, content));
}

function octets(mutator, bytes) {
  if (mutator.chance(0.6)) return element(mutator, TAG.octets, bytes);
  const cut = mutator.integer(0, bytes.length);
  const halves = [bytes.subarray(0, cut), bytes.subarray(cut)];
  return element(
    mutator,
    TAG.pieces,
    halves.map((half) => octets(mutator, half)),
  );
}

/** Wraps the content as signed, compressed or encrypted data. Nothing is really signed or encrypted. */
export function cmsFile(mutator, content) {
  const type = mutator.pick([CMS_TYPE.signed, CMS_TYPE.signed, CMS_TYPE.compressed, CMS_TYPE.encrypted]);
  const bytes = type === CMS_TYPE.compressed ? deflateSync(content) : Buffer.from(content);
  const data = element(
    mutator,
    TAG.sequence,
    element(mutator, TAG.integer, Buffer.of(1)),
    element(mutator, TAG.set, element(mutator, TAG.sequence)),
    typedContent(mutator, CMS_TYPE.data, octets(mutator, bytes)),
  );
  return typedContent(mutator, type, data);
}

export function appleFile(mutator) {
  const entries = [
    [APPLE_ENTRY.realName, Buffer.from(mutator.pick(FILE_NAMES))],
    [APPLE_ENTRY.resourceFork, mutator.bytes(20)],
    [APPLE_ENTRY.dataFork, Buffer.from(sentence(mutator))],
  ].slice(0, mutator.integer(1, 3));
  const descriptors = [];
  let offset = APPLE_HEADER_SIZE + entries.length * APPLE_DESCRIPTOR_SIZE;
  for (const [id, content] of entries) {
    descriptors.push([id, offset, content.length].map((value) => bigEndianLength(mutator, 4, value)));
    offset += content.length;
  }
  return join(
    littleEndian(4, mutator.pick(APPLE_MAGIC)).reverse(),
    Buffer.alloc(20),
    bigEndianLength(mutator, 2, entries.length),
    descriptors,
    entries.map(([, content]) => content),
  );
}

export function enrichedDocument(mutator) {
  const piece = () => mutator.pick([sentence(mutator), mutator.pick(ENRICHED_TOKENS), '\r\n']);
  return mutator.several(1, 20, piece).join('');
}

export function base64WithFooter(mutator, content) {
  const lines = content.toString('base64').replace(/.{76}/g, '$&\r\n');
  return `${lines}\r\n${mutator.pick(FOOTER_TOKENS)}${sentence(mutator)}\r\n`;
}
