import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CharsetReader } from '../../src/message/charset.js';
import { parseDate } from '../../src/message/date.js';
import { decodeAddresses } from '../../src/message/header-text.js';
import { parseMessage } from '../../src/message/parse.js';
import { readPlainMessage } from '../../src/message/plain-message.js';

const pieces = (...choices) =>
  fc.array(fc.constantFrom(...choices), { minLength: 1, maxLength: 8 }).map((list) => list.join(''));

async function read(raw) {
  const parsed = await parseMessage(raw);
  const { headers, ...content } = parsed.content();
  delete headers['content-disposition'];
  return { ...parsed.summary, ...content, headers };
}

test('a plain message reads the same with the MIME parser as without it', async () => {
  const type = fc.tuple(
    fc.constantFrom('text/plain', 'TEXT/HTML'),
    fc.subarray([
      '; charset=utf-8',
      ';\r\n\tCharset="ISO-8859-1"',
      ' ; format=Flowed',
      '; delsp=yes',
      '; name=a.txt',
      ';',
    ]),
  );
  const encoding = fc.constantFrom('7bit', '8BIT', 'Quoted-Printable');
  const body = pieces(
    'word',
    ' ',
    ' \r\n',
    '\r\n',
    '\n',
    '=\r\n',
    '=E9',
    '=',
    '\xe9',
    '<b>',
    '--x',
    '> ',
    '\t',
  );
  let quick = 0;
  await fc.assert(
    fc.asyncProperty(type, encoding, body, async ([media, parameters], transfer, text) => {
      const rest = `Subject: A\r\n  b\r\nContent-Type: ${media}${parameters.join('')}\r\nContent-Transfer-Encoding: ${transfer}\r\n\r\n${text}`;
      const [plain, unusual] = [rest, `Content-Disposition: inline; x=y\r\n${rest}`].map((raw) =>
        Buffer.from(raw, 'latin1'),
      );
      if (readPlainMessage(plain)) quick++;
      expect(readPlainMessage(unusual)).toBeUndefined();
      expect(await read(plain)).toEqual(await read(unusual));
    }),
    { numRuns: 1000 },
  );
  expect(quick).toBeGreaterThan(300);
});

test('an ordinary address reads the same as one in a list', () => {
  const decode = (value) => decodeAddresses(value, '', new CharsetReader(() => {}));
  const word = pieces('a', 'B', '7', '.', '-', '_', '+');
  fc.assert(
    fc.property(
      word,
      word,
      word,
      fc.constantFrom('A', '<A>', 'N <A>', '"N" <A>', 'N x <A>'),
      (name, local, domain, form) => {
        const value = form.replace(/[AN]/g, (slot) => (slot === 'N' ? name : `${local}@${domain}.Example`));
        expect(decode(value)).toEqual(decode(`${value}, z@example.com`).slice(0, -1));
      },
    ),
    { numRuns: 1000 },
  );
});

test('a standard date reads the same as one in lower case', () => {
  const time = fc.date({ min: new Date('1900-01-01'), max: new Date('2099-12-31'), noInvalidDate: true });
  fc.assert(
    fc.property(time, fc.constantFrom('+0000', '-0000', '+0545', '-1200 (EST)', '+1400'), (date, zone) => {
      const text = date.toUTCString().replace('GMT', zone);
      expect(parseDate(text)).toBe(parseDate(text.toLowerCase()));
    }),
  );
});
