// The envelope as header fields, for formats that have no other place for it.
import { dropByteOrderMark } from '../../../message/framing.js';
import { FIELD_START } from '../../../message/header-block.js';
import type { FormatterOptions, CopiedEmail } from '../formatter.js';

const oneLine = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029<>]/gu, '_');
const oneWord = (text: string): string => text.replace(/[^\w.:[\]-]/g, '_');

/** The bytes to export: the message itself, after its trace headers if they are asked for. */
export function exportedBytes(
  { bytes, envelope, id, receivedAt }: CopiedEmail,
  options: FormatterOptions,
): Buffer {
  if (!options.includeEnvelope) return bytes;
  const message = dropByteOrderMark(bytes);
  const client =
    envelope.remoteAddress &&
    `from ${oneWord(envelope.helo ?? 'unknown')} ([${oneWord(envelope.remoteAddress)}]) `;
  // RFC 3848
  const protocol = client && ` with ESMTP${envelope.tls ? 'S' : ''}${envelope.user === null ? '' : 'A'}`;
  const lines = [
    `Return-Path: <${oneLine(envelope.from)}>`,
    ...envelope.to.map((address) => `X-Envelope-To: <${oneLine(address)}>`),
    `Received: ${client ?? ''}by mailcask${protocol ?? ''} id ${id};`,
    `\t${new Date(receivedAt).toUTCString().replace('GMT', '+0000')}`,
  ];
  const start = message.toString('latin1', 0, 1000);
  if (!FIELD_START.test(start) && !/^\r?\n/.test(start)) lines.push('');
  const eol = /^[^\r]*?\n/.test(start) ? '\n' : '\r\n';
  return Buffer.concat([Buffer.from(lines.join(eol) + eol), message]);
}
