// Makes mail with wrappers in it, and reads mail in the way that the index and a download do.
import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { deflateSync } from 'node:zlib';
import { expect } from 'vitest';
import { streamAttachment } from '../../src/message/attachments.js';
import { readAttachments } from '../../src/message/documents/attachment-text.js';
import { parseMessage } from '../../src/message/parse.js';

const concat = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)));

export const base64 = (content) =>
  Buffer.from(content)
    .toString('base64')
    .replace(/.{76}(?!$)/g, '$&\r\n');
export const plain = (text) => `Content-Type: text/plain; charset=utf-8\r\n\r\n${text}`;
export const file = (name, content, type = 'application/octet-stream') =>
  `Content-Type: ${type}${name && `; name="${name}"`}\r\nContent-Transfer-Encoding: base64\r\n\r\n${base64(content)}`;
export const multipart = (subtype, parts, boundary = subtype) =>
  `Content-Type: multipart/${subtype}; boundary="${boundary}"\r\n\r\n` +
  `${parts.map((part) => `--${boundary}\r\n${part}\r\n`).join('')}--${boundary}--\r\n`;
export const mixed = (...parts) => multipart('mixed', parts);

/** Also checks that the list does not depend on the bytes kept, and that the files download as they are listed. */
export async function read(message) {
  const raw = Buffer.from(message);
  const parsed = await parseMessage(raw, 2 ** 25);
  const { attachments } = parsed.summary;
  expect((await parseMessage(raw, 0)).summary.attachments).toEqual(attachments);
  const files = {};
  for (const { id, filename, sha256 } of attachments.slice(0, 12)) {
    files[filename] = await buffer(streamAttachment(raw, id));
    expect(createHash('sha256').update(files[filename]).digest('hex'), filename).toBe(sha256);
  }
  const content = parsed.content();
  const warnings = [...content.warnings];
  const attached = await readAttachments(parsed.files, 4_000_000, (warning) => warnings.push(warning));
  return {
    ...content,
    attachments,
    names: attachments.map(({ filename }) => filename),
    files,
    warnings: warnings.join('\n'),
    searched: [content.text, parsed.bodies.htmlOnlyText, attached.text].join('\n'),
    complete: parsed.complete && attached.complete,
    unwrapped: parsed.unwrapped || attached.unwrapped,
  };
}

function definite(tag, content) {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(content.length);
  return concat([tag, 0x84], length, content);
}
const indefinite = (tag, ...content) => concat([tag, 0x80], ...content, [0, 0]);
const oid = (hex) => definite(6, Buffer.from(`2a864886f70d01${hex}`, 'hex'));

/** Writes CMS as a sender that streams does: with indefinite lengths, and the content in pieces inside pieces. */
function streamedCms(type, content) {
  const bytes = Buffer.from(content);
  const pieces = [definite(4, bytes.subarray(0, 7)), indefinite(0x24, definite(4, bytes.subarray(7)))];
  const inner = indefinite(0x30, oid('0701'), indefinite(0xa0, indefinite(0x24, ...pieces)));
  const data = indefinite(0x30, [2, 1, 1], indefinite(0x31, indefinite(0x30)), inner);
  return indefinite(0x30, oid(type), indefinite(0xa0, data));
}
export const signedData = (content) => streamedCms('0702', content);
export const compressedData = (content) => streamedCms('09100109', deflateSync(content));
export const smime = (bytes) => file('smime.p7m', bytes, 'application/pkcs7-mime');

export const uint32 = (value) => Buffer.from(new Uint32Array([value]).buffer);
export const attribute = (id, data) =>
  concat([1], uint32(id), uint32(Buffer.from(data).length), data, [0, 0]);

/** Writes TNEF properties. A string becomes Unicode, a number an integer, and `{ object }` an embedded object. */
export function properties(values) {
  const written = Object.entries(values).map(([id, value]) => {
    const tag = (type) => uint32(Number(id) * 0x10000 + type);
    const sized = (type, bytes) =>
      concat(tag(type), uint32(1), uint32(bytes.length), bytes, Buffer.alloc(-bytes.length & 3));
    if (typeof value === 'number') return concat(tag(3), uint32(value));
    if (typeof value === 'string') return sized(0x1f, Buffer.from(`${value}\0`, 'utf16le'));
    return value.object ? sized(0x0d, concat(Buffer.alloc(16), value.object)) : sized(0x102, value);
  });
  return concat(uint32(written.length), ...written);
}

export const tnef = (values, ...attributes) =>
  concat(Buffer.from('789f3e220100', 'hex'), attribute(0x9003, properties(values)), ...attributes);
export const tnefFile = (values, ...attributes) =>
  concat(attribute(0x9002, Buffer.alloc(14)), ...attributes, attribute(0x9005, properties(values)));
export const winmail = (bytes) => file('winmail.dat', bytes, 'application/ms-tnef');

/** Writes RTF in Outlook's compressed format, with every byte as a literal. */
export function compressedRtf(rtf) {
  const body = Buffer.from(rtf.replace(/[^]{1,8}/g, '\0$&'), 'latin1');
  return concat(uint32(body.length + 12), uint32(rtf.length), 'LZFu', uint32(0), body);
}

/** `zero` is the character for six bits that are zero. Old encoders write a space. */
export function uuencode(name, content, zero = '`') {
  const bytes = Buffer.from(content);
  const alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
  const character = (bits) => (bits > 0 ? String.fromCharCode(32 + bits) : zero);
  const lines = [`begin 644 ${name}`];
  for (let at = 0; at < bytes.length; at += 45) {
    const piece = bytes.subarray(at, at + 45);
    const encoded = piece.toString('base64').replace(/./g, (letter) => character(alphabet.indexOf(letter)));
    lines.push(character(piece.length) + encoded);
  }
  return [...lines, zero, 'end', ''].join('\r\n');
}
