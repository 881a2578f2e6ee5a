// This file finds the content inside the Cryptographic Message Syntax of S/MIME (RFC 5652). It walks the few BER
// elements (X.690) that lead to the content, and builds no tree. It checks no signature.
import { constants, inflateSync } from 'node:zlib';
import { errorCode } from '../../base/errors.js';
import { BadDataError } from '../bad-data.js';

const TAG = { end: 0x00, integer: 0x02, octets: 0x04, oid: 0x06, sequence: 0x30, explicit: 0xa0 };
const CONSTRUCTED = 0x20;
const LONG_LENGTH = 0x80;
const MAX_LENGTH_BYTES = 6;
/** Every content type of S/MIME starts with these bytes, which stand for 1.2.840.113549.1. */
const PKCS = '2a864886f70d01';
const KINDS = new Map<string, 'signed' | 'compressed' | 'encrypted'>([
  [`${PKCS}0702`, 'signed'],
  [`${PKCS}0703`, 'encrypted'],
  [`${PKCS}0704`, 'encrypted'],
  [`${PKCS}0706`, 'encrypted'],
  // These are compressed data (RFC 3274) and authenticated enveloped data (RFC 5083).
  [`${PKCS}09100109`, 'compressed'],
  [`${PKCS}09100117`, 'encrypted'],
]);

export type Cms =
  /** `complete` is false if the content ends early. */
  | { kind: 'signed' | 'compressed'; content: Buffer; complete: boolean }
  /** The kind `no-content` is for certificates alone, and for a signature of something else. */
  | { kind: 'encrypted' | 'no-content' | 'too-large' | 'unreadable' };

interface Element {
  tag: number;
  start: number;
  /** This is undefined if the length is indefinite, so that an end mark closes the element. */
  end: number | undefined;
}

/** Returns true if the first bytes of a file are those of signed, compressed or encrypted data. */
export function startsLikeCms(start: Buffer): boolean {
  if (start[0] !== TAG.sequence) return false;
  try {
    return KINDS.has(readTypedContent(start, 0).type);
  } catch (error) {
    if (error instanceof BadDataError) return false;
    throw error;
  }
}

/** Reads one layer of CMS, in binary or as PEM. Compressed content may unpack to at most `maxSize` bytes. */
export function readCms(file: Buffer, maxSize: number): Cms {
  const bytes = file[0] === TAG.sequence ? file : fromPem(file);
  try {
    const outer = readTypedContent(bytes, 0);
    const kind = KINDS.get(outer.type);
    if (kind === undefined) return { kind: 'unreadable' };
    if (kind === 'encrypted') return { kind };
    // In signed and in compressed data, a version and the algorithms come before the content.
    const data = expectElement(bytes, expectElement(bytes, outer.next, TAG.explicit).start, TAG.sequence);
    const algorithmsAt = endOf(bytes, expectElement(bytes, data.start, TAG.integer));
    const inner = readTypedContent(bytes, endOf(bytes, readElement(bytes, algorithmsAt)));
    if (inner.next === inner.end || readElement(bytes, inner.next).tag === TAG.end)
      return { kind: 'no-content' };
    if (KINDS.get(inner.type) === 'encrypted') return { kind: 'encrypted' };
    // A layer that stands directly in another has no type of its own in front, so it could not be read again.
    if (KINDS.has(inner.type)) return { kind: 'unreadable' };
    const { content, complete } = readOctets(bytes, expectElement(bytes, inner.next, TAG.explicit).start);
    return kind === 'signed' ? { kind, content, complete } : inflate(content, complete, maxSize);
  } catch (error) {
    if (error instanceof BadDataError) return { kind: 'unreadable' };
    throw error;
  }
}

function fromPem(file: Buffer): Buffer {
  return Buffer.from(file.toString('latin1').replace(/-----(BEGIN|END) \w{1,20}-----/g, ''), 'base64');
}

function inflate(packed: Buffer, complete: boolean, maxSize: number): Cms {
  try {
    const finishFlush = complete ? constants.Z_FINISH : constants.Z_SYNC_FLUSH;
    const content = inflateSync(packed, { maxOutputLength: Math.max(maxSize, 1), finishFlush });
    return { kind: 'compressed', content, complete };
  } catch (error) {
    const code = errorCode(error);
    if (code === 'ERR_BUFFER_TOO_LARGE') return { kind: 'too-large' };
    if (code.startsWith('Z_')) return { kind: 'unreadable' };
    throw error;
  }
}

/** Reads the tag and the length at a position. Like the functions below, it throws a `BadDataError` for bad data. */
function readElement(bytes: Buffer, at: number): Element {
  if (at + 2 > bytes.length) throw new BadDataError('the data ends early');
  const tag = bytes.readUInt8(at);
  const first = bytes.readUInt8(at + 1);
  if (first === LONG_LENGTH) return { tag, start: at + 2, end: undefined };
  const lengthBytes = first < LONG_LENGTH ? 0 : first - LONG_LENGTH;
  if (lengthBytes > MAX_LENGTH_BYTES) throw new BadDataError('a length is too long');
  const start = at + 2 + lengthBytes;
  if (start > bytes.length) throw new BadDataError('the data ends early');
  return { tag, start, end: start + (lengthBytes === 0 ? first : bytes.readUIntBE(at + 2, lengthBytes)) };
}

function expectElement(bytes: Buffer, at: number, tag: number): Element {
  const element = readElement(bytes, at);
  if (element.tag !== tag) throw new BadDataError('an element has another type than expected');
  return element;
}

/** Returns the position after an element. */
function endOf(bytes: Buffer, element: Element): number {
  if (element.end !== undefined) return element.end;
  let at = element.start;
  let unclosed = 1;
  while (unclosed > 0) {
    const { tag, start, end } = readElement(bytes, at);
    if (end === undefined) unclosed++;
    else if (tag === TAG.end) unclosed--;
    at = end ?? start;
  }
  return at;
}

/** Reads the start of a sequence that names a content type. The content, if there is any, is at `next`. */
function readTypedContent(
  bytes: Buffer,
  at: number,
): { type: string; next: number; end: number | undefined } {
  const sequence = expectElement(bytes, at, TAG.sequence);
  const oid = expectElement(bytes, sequence.start, TAG.oid);
  const next = endOf(bytes, oid);
  return { type: bytes.toString('hex', oid.start, Math.min(next, oid.start + 32)), next, end: sequence.end };
}

/** Reads an octet string. A sender that streams writes it in pieces, which may have pieces of their own. */
function readOctets(bytes: Buffer, from: number): { content: Buffer; complete: boolean } {
  const whole = readElement(bytes, from);
  if (whole.tag === TAG.octets && whole.end !== undefined)
    return { content: bytes.subarray(whole.start, whole.end), complete: whole.end <= bytes.length };
  if (whole.tag !== (TAG.octets | CONSTRUCTED)) throw new BadDataError('the content is no octet string');

  const output = Buffer.alloc(bytes.length - whole.start);
  let length = 0;
  let at = whole.start;
  let unclosed = whole.end === undefined ? 1 : 0;
  try {
    while (unclosed > 0 || at < (whole.end ?? 0)) {
      const { tag, start, end } = readElement(bytes, at);
      at = start;
      if (tag === TAG.octets && end !== undefined) {
        length += bytes.copy(output, length, start, Math.min(end, bytes.length));
        at = end;
      } else if (tag === TAG.end) unclosed--;
      else if (tag !== (TAG.octets | CONSTRUCTED)) throw new BadDataError('a piece is no octet string');
      else if (end === undefined) unclosed++;
    }
  } catch (error) {
    if (!(error instanceof BadDataError)) throw error;
    return { content: output.subarray(0, length), complete: false };
  }
  return { content: output.subarray(0, length), complete: at <= bytes.length };
}
