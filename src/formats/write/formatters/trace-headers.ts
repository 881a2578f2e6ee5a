// Writes the envelope as header fields, for formats that have no other place for it.
import { dropByteOrderMark } from '../../../message/framing.js';
import { FIELD_START } from '../../../message/header-block.js';
import type { FormatterOptions, CopiedEmail } from '../formatter.js';

const START_LENGTH = 1000;

const oneLine = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029<>]/gu, '_');
const oneWord = (text: string): string => text.replace(/[^\w.:[\]-]/g, '_');

/** Returns the bytes to export: the message itself, after its trace headers if they are asked for. */
export function exportedBytes(
  { bytes, envelope, id, receivedAt }: CopiedEmail,
  options: FormatterOptions,
): Buffer {
  if (!options.includeEnvelope) return bytes;
  const message = dropByteOrderMark(bytes);
  const lines = [
    `Return-Path: <${oneLine(envelope.from)}>`,
    ...envelope.to.map((address) => `X-Envelope-To: <${oneLine(address)}>`),
    `Received: ${receivedClauses(envelope)} id ${id};`,
    `\t${new Date(receivedAt).toUTCString().replace('GMT', '+0000')}`,
  ];
  const start = message.toString('latin1', 0, START_LENGTH);
  // A message with no header needs an empty line before it, or its text would be read as part of the trace headers.
  const startsWithBody = !FIELD_START.test(start) && !/^\r?\n/.test(start);
  if (startsWithBody) lines.push('');
  const usesBareLineFeeds = /^[^\r]*?\n/.test(start);
  const eol = usesBareLineFeeds ? '\n' : '\r\n';
  return Buffer.concat([Buffer.from(lines.join(eol) + eol), message]);
}

/** Returns the "from", "by" and "with" of the Received field. Mail that came by no connection has only "by". */
function receivedClauses({ remoteAddress, helo, tls, user }: CopiedEmail['envelope']): string {
  if (!remoteAddress) return 'by mailcask';
  // RFC 3848 adds an S for TLS and an A for a login.
  const protocol = `ESMTP${tls ? 'S' : ''}${user === null ? '' : 'A'}`;
  return `from ${oneWord(helo ?? 'unknown')} ([${oneWord(remoteAddress)}]) by mailcask with ${protocol}`;
}
