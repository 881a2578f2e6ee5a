// Makes MIME messages whose parts hold the files of the other seeds.
import { join } from '../mutator.js';
import { calendarFile } from './calendar.js';
import { date } from './dates.js';
import { legacyOfficeFile, officeFile } from './office.js';
import { rtfDocument } from './rtf.js';
import { MARKUP_TOKENS, html, sentence } from './text.js';
import { tnefFile } from './tnef.js';
import { UUENCODE_TOKENS, textWithFiles, uuencoded } from './uuencode.js';
import { CMS_TOKENS, appleFile, base64WithFooter, cmsFile, enrichedDocument } from './wrapped.js';
import { zipFile } from './zip.js';

const HEADER_TOKENS = [
  ...[
    '=?utf-8?q?',
    '=?utf-8?b?w6k=?=',
    '=?x?q?a?= ',
    '?=',
    '\r\n ',
    'a@example.com',
    '@',
    ',',
    'group:',
    '<a@b>',
  ],
  ...['; name="', "; filename*0*=utf-8''%", '; filename*1=', '; charset=utf-7', '; boundary=', '%2', '/'],
];

export const MIME_TOKENS = [
  ...HEADER_TOKENS,
  ...MARKUP_TOKENS,
  ...UUENCODE_TOKENS,
  ...[
    '\r\n\r\n',
    '\r\n--b0\r\n',
    '\r\n--b0--',
    '--',
    '=\r\n',
    '=3D',
    'To: a@example.com\r\n',
    'code ',
    '1 ',
    '> ',
  ],
  'Content-Type: message/rfc822\r\n\r\n',
  'Content-Type: multipart/mixed; boundary=b0\r\n\r\n--b0\r\n',
  'Content-Transfer-Encoding: base64\r\n',
];

const CHARSETS = [
  'utf-8',
  'us-ascii',
  'iso-8859-1',
  'utf-7',
  'utf-16',
  'iso-2022-jp',
  'iso-2022-kr',
  'big5',
  'x',
];
const MULTIPARTS = ['mixed', 'alternative', 'related', 'digest', 'signed', 'appledouble'];
const MAX_DEPTH = 3;

const text = (mutator) => mutator.maybeMutate(0.3, sentence(mutator), MIME_TOKENS);
const page = (mutator) => mutator.maybeMutate(0.3, html(mutator), MARKUP_TOKENS);
const signed = (mutator, content) => mutator.maybeMutate(0.2, cmsFile(mutator, content), CMS_TOKENS);

/** Each kind of part has a media type, a file name or none, and a function that makes its content at a given depth. */
const KINDS = [
  ['text/plain', '', text],
  ['text/plain; format=flowed; delsp=yes', '', text],
  ['text/plain', '', (mutator) => `Here it is.\r\n\r\n${uuencoded(mutator, text(mutator))}`],
  ['text/plain', '', textWithFiles],
  ['text/enriched', '', enrichedDocument],
  ['text/richtext', '', enrichedDocument],
  ['text/html', '', page],
  ['text/html', 'page.html', page],
  ['text/calendar', 'invite.ics', calendarFile],
  ['application/rtf', 'letter.rtf', rtfDocument],
  ['application/ms-tnef', 'winmail.dat', (mutator) => tnefFile(mutator)],
  ['application/pkcs7-mime', 'smime.p7m', (mutator, depth) => signed(mutator, part(mutator, depth + 1))],
  ['application/octet-stream', 'letter.rtf.p7m', (mutator) => signed(mutator, rtfDocument(mutator))],
  ['application/applefile', 'poster.pdf', appleFile],
  ['application/msword', 'letter.doc', legacyOfficeFile],
  ['application/octet-stream', 'letter.docx', officeFile],
  ['application/zip', 'files.zip', (mutator) => zipFile(mutator, [['a.rtf', rtfDocument(mutator)]])],
  [
    'application/zip',
    'mail.zip',
    (mutator, depth) =>
      zipFile(mutator, [
        ['a.eml', part(mutator, depth + 1)],
        ['b.docx', officeFile(mutator)],
      ]),
  ],
];

const ENCODERS = Object.entries({
  '8bit': (content) => content,
  base64: (content) => content.toString('base64').replace(/.{76}/g, '$&\r\n'),
  'quoted-printable': (content) =>
    content
      .toString('latin1')
      .replace(/[^ -<>-~]/g, (sign) => `=${Buffer.from(sign, 'latin1').toString('hex')}`),
  'x-uuencode': (content, mutator) => uuencoded(mutator, content),
}).concat([['base64', (content, mutator) => base64WithFooter(mutator, content)]]);

export function mimeMessage(mutator, depth = 0) {
  return join(
    field(mutator, 'From', '"Lee, Ann" (work) <ann@example.com>'),
    field(mutator, 'To', 'team: bo@example.net, =?utf-8?q?C=C3=A9?= <ce@xn--bcher-kva.example>;'),
    field(mutator, 'Subject', sentence(mutator)),
    field(mutator, 'Date', date(mutator)),
    field(mutator, 'References', '<a@example.com> <b@example.com>'),
    part(mutator, depth),
  );
}

function field(mutator, name, value) {
  return join(`${name}: `, mutator.maybeMutate(0.04, value, HEADER_TOKENS), '\r\n');
}

function part(mutator, depth) {
  if (depth < MAX_DEPTH && mutator.chance(0.5 / (depth + 1))) return multipart(mutator, depth);
  if (depth < MAX_DEPTH && mutator.chance(0.1))
    return join('Content-Type: message/rfc822\r\n\r\n', mimeMessage(mutator, depth + 1));
  const [type, name, make] = mutator.pick(KINDS);
  const [encoding, encode] = mutator.pick(ENCODERS);
  return join(
    field(mutator, 'Content-Type', `${type}; charset=${mutator.pick(CHARSETS)}`),
    name && field(mutator, 'Content-Disposition', `attachment; filename="${name}"`),
    `Content-Transfer-Encoding: ${encoding}\r\n\r\n`,
    encode(Buffer.from(make(mutator, depth)), mutator),
  );
}

function multipart(mutator, depth) {
  const boundary = `b${depth}`;
  const content = join(
    mutator.several(1, 3, () => [`\r\n--${boundary}\r\n`, part(mutator, depth + 1)]),
    mutator.chance(0.9) ? `\r\n--${boundary}--\r\n` : '',
  );
  const [encoding, encode] = mutator.chance(0.2) ? mutator.pick(ENCODERS) : ['8bit', () => content];
  return join(
    field(mutator, 'Content-Type', `multipart/${mutator.pick(MULTIPARTS)}; boundary="${boundary}"`),
    `Content-Transfer-Encoding: ${encoding}\r\n\r\n`,
    encode(content, mutator),
  );
}
