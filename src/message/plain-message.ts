// Most mail is one text and nothing else. That needs no MIME parser, whose streams cost more than all the rest
// of reading it. Whatever is in the least unusual goes to mailparser, and a test holds the two to the same results.
import libqp from 'libqp';
import { KB } from '../base/units.js';
import { firstValue, splitAtEmptyLine, toField, type HeaderField } from './header-block.js';
import type { MimePart } from './mime-parts.js';

const MAX_HEADER = 32 * KB;
const PARAMETER = /; *([a-z]+)=(?:"([\w.:-]+)"|([\w.:-]+)) */gi;
const PLAIN_TYPE = new RegExp(`^(text/(?:plain|html)) *(?:${PARAMETER.source})*;?$`, 'i');
const USUAL: Readonly<Record<string, RegExp>> = {
  'content-type': PLAIN_TYPE,
  'content-transfer-encoding': /^(7bit|8bit|binary|quoted-printable)$/i,
  'content-disposition': /^inline$/i,
};

export function readPlainMessage(raw: Buffer): { part: MimePart; bytes: Buffer } | undefined {
  const { headerEnd, bodyStart } = splitAtEmptyLine(raw);
  if (headerEnd === 0 || headerEnd > MAX_HEADER || bodyStart === raw.length) return undefined;
  const header = raw.toString('latin1', 0, headerEnd - 2);
  if (raw[headerEnd - 2] !== 0x0d || /\r(?!\n)|(?<!\r)\n/.test(header)) return undefined;
  const fields: HeaderField[] = [];

  for (const lines of header.split(/\r\n(?![ \t])/)) {
    const field = toField(lines);
    if (!field || (field.name.startsWith('content-') && USUAL[field.name]?.test(field.value) === false))
      return undefined;

    fields.push(field);
  }
  const type = firstValue(fields, 'content-type') ?? 'text/plain';
  const contentType = PLAIN_TYPE.exec(type)?.[1]?.toLowerCase() ?? '';
  const given = Array.from(
    type.matchAll(PARAMETER),
    ([, name = '', quoted, bare = '']) => [name.toLowerCase(), quoted ?? bare] as const,
  );
  const parameters = new Map(given);
  if (parameters.size < given.length) return undefined;
  const flowed = contentType === 'text/plain' && parameters.get('format')?.toLowerCase() === 'flowed';
  const node = {
    ...({ parentNode: false, multipart: false, encoding: false, disposition: false } as const),
    contentType,
    charset: parameters.get('charset') ?? (false as const),
    flowed,
    delSp: flowed && parameters.get('delsp')?.toLowerCase() === 'yes',
  };
  const body = raw.subarray(bodyStart);
  const isQuoted = /^q/i.test(firstValue(fields, 'content-transfer-encoding') ?? '');
  return { part: { node, fields, content: [] }, bytes: isQuoted ? libqp.decode(body) : body };
}
