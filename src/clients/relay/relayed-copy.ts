// Makes the copy of a message that is sent to the relay, and refuses a message that would go round in a loop.
import { MailcaskError } from '../../base/errors.js';
import { readFields, splitAtEmptyLine } from '../../message/header-block.js';

const MARK_FIELD = 'X-Mailcask-Relayed';
/** RFC 5321 §6.3 takes this many hops as the sign of a loop. */
const MAX_HOPS = 100;

/** Returns the message with our mark, with CRLF only, and without the fields that its recipients must not see. */
export function makeRelayedCopy(raw: Buffer, mark: string): Buffer {
  const withCrlf = Buffer.from(
    raw
      .toString('latin1')
      .replace(/^\xef\xbb\xbf/, '')
      .replace(/\r\n?|\n/g, '\r\n'),
    'latin1',
  );
  const fields = readFields(withCrlf);
  // The mark is looked for in the whole message, because a bounce has the original header in its body.
  if (withCrlf.includes(mark))
    throw new MailcaskError(
      'LOOP',
      'This message, or one inside it, was already relayed from here, so sending it could make a loop',
    );
  const hops = fields.filter(({ name }) => name === 'received' || name === MARK_FIELD.toLowerCase());
  if (hops.length >= MAX_HOPS)
    throw new MailcaskError('LOOP', `This message has passed ${MAX_HOPS} servers, and so is in a loop`);
  const { headerEnd } = splitAtEmptyLine(withCrlf);
  const header = withCrlf
    .toString('latin1', 0, headerEnd)
    .replace(/(?<=^|\n)(bcc|resent-bcc|return-path)[ \t]*:[^\n]*(?:\n[ \t][^\n]*)*\n?/gi, '');
  // If the message starts with text and not with a header, an empty line keeps that text out of the new header.
  const gap = fields.length === 0 && headerEnd > 0 ? '\r\n' : '';
  return Buffer.concat([
    Buffer.from(`${MARK_FIELD}: ${mark}\r\n${gap}${header}`, 'latin1'),
    withCrlf.subarray(headerEnd),
  ]);
}
