// A message that is attached inside winmail.dat is TNEF again, which no mail program opens. This file writes it as MIME.
// The same TNEF always gives the same bytes, because an attachment's hash is listed before it is downloaded.
import libmime from 'libmime';
import type { TnefContent } from '../documents/tnef.js';
import type { Address } from '../types.js';

const MAX_FIELD_LENGTH = 2000;
const ENCODED_WORD_LENGTH = 52;

/** Returns the message as an .eml file. A message that is attached to it in turn goes in as a winmail.dat. */
export function tnefToMime({ subject, date, people, text, html, files }: TnefContent): Buffer {
  const bodies = [textPart('text/plain', text), ...(html ? [textPart('text/html', html)] : [])];
  const attachments = files.map(({ name, type, contentId, bytes, isMessage }) => {
    const givenType = /^[\w.+-]{1,80}\/[\w.+-]{1,120}$/.test(type) && !type.startsWith('multipart/');
    const fileType = givenType ? type : 'application/octet-stream';
    const filename = name.slice(0, MAX_FIELD_LENGTH);
    const disposition = libmime.buildHeaderValue({ value: 'attachment', params: name ? { filename } : {} });
    const fields = [
      `Content-Type: ${isMessage ? 'application/ms-tnef' : fileType}`,
      libmime.foldLines(`Content-Disposition: ${disposition}`),
      ...(/^[!-~]{1,900}$/.test(contentId) ? [`Content-ID: <${contentId}>`] : []),
    ];
    return base64Part(fields, bytes);
  });
  const header = [
    addressField('From', people.from),
    addressField('To', people.to),
    addressField('Cc', people.cc),
    addressField('Bcc', people.bcc),
    libmime.foldLines(`Subject: ${encodeText(subject)}`),
    date ? `Date: ${date.toUTCString().replace('GMT', '+0000')}` : '',
    'MIME-Version: 1.0',
  ];
  const content = multipart('mixed', [multipart('alternative', bodies), ...attachments]);
  return Buffer.from([...header.filter(Boolean), content].join('\r\n'));
}

function encodeText(text: string): string {
  const line = text.slice(0, MAX_FIELD_LENGTH);
  return /^[\w .-]*$/.test(line) ? line : libmime.encodeWord(line, 'B', ENCODED_WORD_LENGTH);
}

function addressField(field: string, people: readonly Address[]): string {
  const written = people
    .map(({ name, address }) => {
      const isWritable = /^[^\s<>\p{Cc}]{1,320}$/u.test(address);
      return `${encodeText(name)} ${isWritable ? `<${address}>` : ''}`.trim();
    })
    .filter(Boolean);
  return written.length > 0 ? `${field}: ${written.join(',\r\n ')}` : '';
}

function textPart(type: string, text: string): string {
  return base64Part([`Content-Type: ${type}; charset=utf-8`], Buffer.from(text));
}

function base64Part(fields: readonly string[], bytes: Buffer): string {
  const lines = bytes.toString('base64').replace(/.{76}/g, '$&\r\n');
  return [...fields, 'Content-Transfer-Encoding: base64', '', lines].join('\r\n');
}

/** No line of base64 or of a header starts with two hyphens, so a fixed boundary is safe. */
function multipart(subtype: string, parts: readonly string[]): string {
  const boundary = `tnef-${subtype}`;
  const content = parts.map((part) => `--${boundary}\r\n${part}\r\n`).join('');
  return `Content-Type: multipart/${subtype}; boundary=${boundary}\r\n\r\n${content}--${boundary}--\r\n`;
}
