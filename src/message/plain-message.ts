// Most mail is one text and nothing else. That needs no MIME parser, whose streams cost more than all the rest
// of reading it. Whatever is in the least unusual goes to mailparser, and a test holds the two to the same results.
import libqp from 'libqp';
import { KB } from '../base/units.js';
import { firstValue, splitAtEmptyLine, toField, type HeaderField } from './header-block.js';
import type { MimeNode, MimePart } from './mime-parts.js';

const MAX_HEADER = 32 * KB;
const CR = 0x0d;
const PARAMETER = /; *([a-z]+)=(?:"([\w.:-]+)"|([\w.:-]+)) */gi;
const PLAIN_TYPE = new RegExp(`^(text/(?:plain|html)) *(?:${PARAMETER.source})*;?$`, 'i');
/** A message is plain only if each of these fields that it has matches its pattern. */
const PLAIN_VALUES: Readonly<Record<string, RegExp>> = {
  'content-type': PLAIN_TYPE,
  'content-transfer-encoding': /^(7bit|8bit|binary|quoted-printable)$/i,
  'content-disposition': /^inline$/i,
};

/**
 * Returns the one part of a plain message with its decoded bytes, or undefined if the message needs the MIME
 * parser.
 */
export function readPlainMessage(raw: Buffer): { part: MimePart; bytes: Buffer } | undefined {
  const { headerEnd, bodyStart } = splitAtEmptyLine(raw);
  if (headerEnd === 0 || headerEnd > MAX_HEADER || bodyStart === raw.length) return undefined;
  const fields = readPlainHeader(raw, headerEnd);
  if (!fields) return undefined;
  const node = toPlainNode(firstValue(fields, 'content-type') ?? 'text/plain');
  if (!node) return undefined;
  const body = raw.subarray(bodyStart);
  const isQuotedPrintable = /^q/i.test(firstValue(fields, 'content-transfer-encoding') ?? '');
  return { part: { node, fields, content: [] }, bytes: isQuotedPrintable ? libqp.decode(body) : body };
}

/**
 * Returns the header's fields, or undefined if a line does not end in CRLF, is not a field, or has an unusual
 * value.
 */
function readPlainHeader(raw: Buffer, headerEnd: number): HeaderField[] | undefined {
  const lastLineEnd = headerEnd - 2;
  const header = raw.toString('latin1', 0, lastLineEnd);
  if (raw[lastLineEnd] !== CR || /\r(?!\n)|(?<!\r)\n/.test(header)) return undefined;
  const fields: HeaderField[] = [];
  for (const lines of header.split(/\r\n(?![ \t])/)) {
    const field = toField(lines);
    if (!field) return undefined;
    const plainValue = field.name.startsWith('content-') ? PLAIN_VALUES[field.name] : undefined;
    if (plainValue && !plainValue.test(field.value)) return undefined;
    fields.push(field);
  }
  return fields;
}

/** Describes the part from its Content-Type, as mailparser would. Returns undefined if a parameter is given twice. */
function toPlainNode(type: string): MimeNode | undefined {
  const contentType = PLAIN_TYPE.exec(type)?.[1]?.toLowerCase() ?? '';
  const parameters = new Map<string, string>();
  for (const [, writtenName = '', quoted, bare = ''] of type.matchAll(PARAMETER)) {
    const name = writtenName.toLowerCase();
    if (parameters.has(name)) return undefined;
    parameters.set(name, quoted ?? bare);
  }
  const flowed = contentType === 'text/plain' && parameters.get('format')?.toLowerCase() === 'flowed';
  return {
    parentNode: false,
    multipart: false,
    encoding: false,
    disposition: false,
    contentType,
    charset: parameters.get('charset') ?? false,
    flowed,
    delSp: flowed && parameters.get('delsp')?.toLowerCase() === 'yes',
  };
}
