// This file writes an Outlook item as a MIME message. The same item always gives the same bytes: that is how an import
// knows a duplicate, and an attachment's hash is listed before it is downloaded. Any change to the bytes that this
// folder writes makes mail that was imported earlier come in a second time.
import { isAscii } from 'node:buffer';
import { createHash } from 'node:crypto';
import { splitAtEmptyLine } from '../header-block.js';
import { parameter, textField } from './field-writer.js';
import type { AttachedMail, OutlookFile, OutlookMail } from './mail.js';
import { writeHeader } from './mail-header.js';
import { addressesByPath, type AddressBook } from './smtp-addresses.js';

const CRLF = Buffer.from('\r\n');
const BASE64_LINE = { bytes: 57, linesAtOnce: 1024 };
const MAX_LINE_LENGTH = 998;
const MEDIA_TYPE = /^[\w.+-]{1,80}\/[\w.+-]{1,120}(?=$|[\s;])/;
const ENVELOPED_DATA_OID = Buffer.from('06092a864886f70d010703', 'hex');

/** Holds a MIME header and its content. */
interface Part {
  fields: string[];
  content: Buffer[];
}

/** Returns the message. The `leadingFiles` become its first attachments. */
export function writeMail(mail: OutlookMail, leadingFiles: readonly OutlookFile[] = []): Buffer {
  return Buffer.concat(writeMessage(mail, addressesByPath(mail), leadingFiles));
}

function writeMessage(
  mail: OutlookMail,
  byPath: AddressBook,
  leadingFiles: readonly OutlookFile[] = [],
): Buffer[] {
  const leadingParts = leadingFiles.map((file) => filePart(file, 'attachment'));
  const ownPart = smimePart(mail) ?? ordinaryPart(mail, byPath);
  const { fields, content } = multipart('mixed', [...leadingParts, ownPart]);
  return serialize({ fields: [...writeHeader(mail, byPath), 'MIME-Version: 1.0', ...fields], content });
}

function ordinaryPart({ text, html, files }: OutlookMail, byPath: AddressBook): Part {
  // Outlook also gives content ids to files that the HTML does not show.
  const shownIds = new Set(
    Array.from(html.matchAll(/cid:([^\s"'<>)]+)/gi), ([, id = '']) => id.toLowerCase()),
  );
  const shownUrls = new Set(Array.from(html.matchAll(/\bsrc=["']?([^\s"'<>]+)/gi), ([, url]) => url));
  const inlineParts: Part[] = [];
  const attachedParts: Part[] = [];
  for (const file of files) {
    if ('mail' in file) attachedParts.push(attachedMailPart(file, byPath));
    else if (shownIds.has(contentIdOf(file).toLowerCase()) || shownUrls.has(file.location))
      inlineParts.push(filePart(file, 'inline'));
    else attachedParts.push(filePart(file, 'attachment'));
  }
  const bodies = [
    ...(text || !html ? [textPart('text/plain', text)] : []),
    ...(html ? [multipart('related', [textPart('text/html', html), ...inlineParts])] : []),
  ];
  return multipart('mixed', [multipart('alternative', bodies), ...attachedParts]);
}

/** Outlook keeps the content of an S/MIME message as its only attachment (MS-OXOSMIME §2.1). Its bytes must not change. */
function smimePart({ messageClass, files, text, html }: OutlookMail): Part | undefined {
  const [file] = files;
  if (!/\.SMIME(\.|$)/i.test(messageClass) || files.length !== 1 || !file || 'mail' in file) return undefined;
  const { headerEnd, bodyStart } = splitAtEmptyLine(file.bytes);
  const fields = file.bytes
    .toString('latin1', 0, headerEnd)
    .split(/\r?\n(?![ \t])/)
    .filter((field) => /^content-[\w-]+:[\t\r\n -~]*$/i.test(field))
    .map((field) => field.trimEnd().replace(/[\r\n]+/g, (end) => (end.endsWith('\n') ? '\r\n' : ' ')));
  if (fields.some((field) => /^content-type:\s*multipart\/signed/i.test(field)))
    return { fields, content: [file.bytes.subarray(bodyStart)] };
  const isCms = file.bytes[0] === 0x30;
  if (!isCms || text || html) return undefined;
  const kind = file.bytes.subarray(0, 32).includes(ENVELOPED_DATA_OID) ? 'enveloped-data' : 'signed-data';
  const type = `Content-Type: application/pkcs7-mime; smime-type=${kind}; name="smime.p7m"`;
  return base64Part([type, 'Content-Disposition: attachment; filename="smime.p7m"'], file.bytes);
}

function textPart(type: string, text: string): Part {
  const fields = [`Content-Type: ${type}; charset=utf-8`];
  const bytes = Buffer.from(text.replace(/\r\n?|\n/g, '\r\n'));
  return isAscii(bytes) && isFitForLines(bytes) ? { fields, content: [bytes] } : base64Part(fields, bytes);
}

/** Returns whether the bytes may stand in a message without being encoded (RFC 2045 §2.8). */
function isFitForLines(bytes: Buffer): boolean {
  for (let start = 0; start < bytes.length;) {
    const found = bytes.indexOf(CRLF, start);
    const end = found < 0 ? bytes.length : found;
    if (end - start > MAX_LINE_LENGTH) return false;
    start = end + CRLF.length;
  }
  return !bytes.includes(0);
}

function contentIdOf({ contentId }: OutlookFile): string {
  return contentId.replace(/[^!-;=?-~]/g, '').slice(0, MAX_LINE_LENGTH / 2);
}

function filePart(file: OutlookFile, disposition: 'inline' | 'attachment'): Part {
  const givenType = MEDIA_TYPE.exec(file.type.toLowerCase())?.[0] ?? '';
  if (givenType === 'message/rfc822' && !file.bytes.includes(0)) {
    const bytes = Buffer.from(file.bytes.toString('latin1').replace(/\r\n?|\n/g, '\r\n'), 'latin1');
    if (isFitForLines(bytes)) return messagePart(file.name, [bytes]);
  }
  // RFC 2045 §6.4 forbids base64 for these types. Without a type, a reader goes by the file's name.
  const type =
    givenType && !/^(multipart|message)\//.test(givenType) ? givenType : 'application/octet-stream';
  const name = givenType === 'message/rfc822' ? emlName(file.name) : file.name;
  const contentId = contentIdOf(file);
  const fields = [
    `Content-Type: ${type}`,
    `Content-Disposition: ${disposition}${parameter('filename', name)}`,
    ...(contentId ? [`Content-ID: <${contentId}>`] : []),
    ...(file.location ? [textField('Content-Location', file.location)] : []),
  ];
  return base64Part(fields, file.bytes);
}

function emlName(name: string): string {
  return `${name.replace(/\.(msg|eml)$/i, '') || 'message'}.eml`;
}

function attachedMailPart({ name, mail }: AttachedMail, byPath: AddressBook): Part {
  return messagePart(mail.subject || name, writeMessage(mail, byPath));
}

function messagePart(name: string, content: Buffer[]): Part {
  const fields = [
    'Content-Type: message/rfc822',
    `Content-Disposition: attachment${parameter('filename', emlName(name))}`,
  ];
  return { fields: [...fields, ...eightBitField(content)], content };
}

function eightBitField(content: readonly Buffer[]): string[] {
  return content.every((piece) => isAscii(piece)) ? [] : ['Content-Transfer-Encoding: 8bit'];
}

function base64Part(fields: readonly string[], bytes: Buffer): Part {
  const content: Buffer[] = [];
  const step = BASE64_LINE.bytes * BASE64_LINE.linesAtOnce;
  for (let at = 0; at < bytes.length; at += step)
    content.push(
      Buffer.from(bytes.toString('base64', at, at + step).replace(/.{1,76}/g, '$&\r\n'), 'latin1'),
    );
  return { fields: [...fields, 'Content-Transfer-Encoding: base64'], content };
}

/** Returns a single part as it is. The boundary is a hash of the parts, so none of them can contain it. */
function multipart(subtype: string, parts: readonly Part[]): Part {
  if (parts.length === 1 && parts[0]) return parts[0];
  const written = parts.map(serialize);
  const hash = createHash('sha256');
  for (const piece of written.flat()) hash.update(piece);
  const boundary = `=_${hash.digest('hex').slice(0, 32)}`;
  const delimiter = Buffer.from(`--${boundary}\r\n`);
  const content = [
    ...written.flatMap((pieces) => [delimiter, ...pieces, CRLF]),
    Buffer.from(`--${boundary}--\r\n`),
  ];
  const rootType = subtype === 'related' ? ' type="text/html";' : '';
  const type = `Content-Type: multipart/${subtype};${rootType}\r\n boundary="${boundary}"`;
  return { fields: [type, ...eightBitField(content)], content };
}

function serialize({ fields, content }: Part): Buffer[] {
  return [Buffer.from(`${fields.join('\r\n')}\r\n\r\n`), ...content];
}
