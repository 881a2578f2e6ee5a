import { expect, test } from 'vitest';
import { sha256 } from '../../src/base/sha256.js';
import { fingerprintUnlessNormal } from '../../src/message/fingerprint.js';

const fingerprintOf = (text) => fingerprintUnlessNormal(Buffer.from(text)) ?? sha256(text);

const HEADER = 'Message-ID: <1@example.com>\r\nSubject: Keys\r\n';
const BODY = '\r\nHello,\r\nFrom now on\r\nStatus: RO\r\n\r\nBye\r\n';
const MAIL = HEADER + BODY;

const STATUS_FIELDS = [
  'Status: RO',
  'STATUS : O',
  'X-Status: AF',
  'X-Keywords: work\r\n  urgent    ',
  'X-UID: 17',
  'X-IMAP: 1 2',
  'X-IMAPbase: 1 2 $Junk',
  'X-Mozilla-Status: 0001',
  'X-Mozilla-Status2: 00000000',
  'X-Mozilla-Keys:        ',
  'X-Account-Key: account2',
  'X-UIDL: a0!x',
  'Content-Length: 40',
  'Lines: 5',
  'X-Evolution: 00000001-0010',
  'X-Evolution-Source: imap://a',
  'X-GM-THRID: 1234',
  'X-Gmail-Labels: Inbox,\r\n Opened',
];

test.for(STATUS_FIELDS)('the field %j is no part of a mail, wherever it stands', (field) => {
  expect(fingerprintOf(`${field}\r\n${MAIL}`)).toBe(sha256(MAIL));
  expect(fingerprintOf(`${HEADER}${field}\r\n${BODY}`.replaceAll('\r', ''))).toBe(sha256(MAIL));
  expect(fingerprintOf(`${HEADER}${field}\r\n`)).toBe(sha256(HEADER));
});

test.for([
  ['some bare line feeds', MAIL.replace('\r', '')],
  ['no final line end', MAIL.trimEnd()],
  ['an empty last line', `${MAIL}\n`],
  ['a quoted From line', MAIL.replace('From now', '>From now')],
])('a copy with %s is the same mail', ([, copy]) => {
  expect(fingerprintOf(copy)).toBe(sha256(MAIL));
});

test.for([
  ['another Received field', `Received: by x\r\n${MAIL}`],
  ["a sender's own Status", `Status: failed\r\n${MAIL}`],
  ['a field with a longer name', `X-Status-Code: 1\r\n${MAIL}`],
  ['another status line in its body', MAIL.replace('Status: RO', 'Status: O')],
  ['another quote mark', MAIL.replace('Bye', '>Bye')],
  ['a quote mark inside a line', MAIL.replace('Hello,\r\nFrom', 'Hello,>From')],
  ['a space at the end of a line', MAIL.replace('Bye', 'Bye ')],
  ['an empty line less', MAIL.replace('\r\n\r\nBye', '\r\nBye')],
])('a copy with %s is another mail', ([, copy]) => {
  expect(fingerprintOf(copy)).not.toBe(sha256(MAIL));
});

test('large mail has one fingerprint, wherever its pieces are cut', () => {
  const large = HEADER + BODY.repeat(60_000);
  const copy = `Status: RO\n${large.replaceAll('\r', '').replaceAll('\nFrom ', '\n>From ')}`;
  expect([large, copy].map(fingerprintOf)).toEqual([sha256(large), sha256(large)]);
});
