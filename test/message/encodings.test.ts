import fc from 'fast-check';
import libqp from 'libqp';
import { describe, expect, test } from 'vitest';
import { base64, file, mixed, multipart, plain, read } from '../support/wrapped-mail.js';

const bytesOf = (length) => Buffer.from(Array.from({ length }, (_, at) => (at * 37) % 256));
const withBase64 = (text) =>
  `Content-Type: a/b; name=a.bin\r\nContent-Transfer-Encoding: base64\r\n\r\n${text}`;

describe('text after base64', () => {
  const FOOTERS = [
    '\r\n_______________\r\ngarden mailing list\r\n',
    '\r\n-- \r\nAnn\r\n',
    '\r\n\r\nThanks\r\nAnn Lee\r\n',
    '\r\n\r\nUnsubscribe\r\n',
    '\r\nTo leave this list, write to a@example.com\r\n',
    '\r\n\r\nhttps://lists.example.com/mailman/listinfo/garden\r\n',
  ];

  test.for(FOOTERS)('is a footer, whatever the length of the data: %j', async (footer) => {
    for (const length of [1, 30, 114, 115, 116, 200_001]) {
      const { files, text, warnings } = await read(withBase64(base64(bytesOf(length)) + footer));
      expect(files['a.bin'].equals(bytesOf(length)), String(length)).toBe(true);
      expect(text.trim()).toBe(footer.replaceAll('\r', '').trim());
      expect(warnings).toContain('footer');
    }
  });

  test('is kept out of the last file when the closing boundary is missing', async () => {
    const raw = mixed(plain('Log'), file('a.bin', bytesOf(300))).replace(
      '--mixed--',
      '\r\nChecked by the gateway.',
    );
    const { files, text, warnings } = await read(raw);
    expect([files['a.bin'], text]).toEqual([bytesOf(300), 'Log\nChecked by the gateway.\n']);
    expect(warnings).toContain('closing boundary is missing');
  });

  test('base64 that is only untidy has no footer', async () => {
    const untidy = fc.constantFrom(
      (bytes) => base64(bytes).replaceAll('\r\n', '\r\n\r\n'),
      (bytes) => base64(bytes).replaceAll('\r\n', ' \r\n '),
      (bytes) => base64(bytes).replace(/^.{20}/gm, '$&!'),
      (bytes) => base64(bytes).replaceAll('=', ''),
      (bytes) => `${base64(bytes.subarray(0, 61))}\r\n${base64(bytes.subarray(61))}`,
      (bytes) => `${base64(bytes)}\r\n.\r\n`,
    );
    await fc.assert(
      fc.asyncProperty(fc.uint8Array({ minLength: 100, maxLength: 400 }), untidy, async (array, write) => {
        const bytes = Buffer.from(array);
        expect(await read(withBase64(write(bytes)))).toMatchObject({
          files: { 'a.bin': bytes },
          unwrapped: false,
        });
      }),
      { seed: 1, numRuns: 200 },
    );
  });
});

describe('a multipart with a transfer encoding', () => {
  const TEXT = `Café = ${'long '.repeat(30)}line`;
  const alternative = multipart('alternative', [
    plain(TEXT),
    'Content-Type: text/html\r\n\r\n<p id="a">Hi</p>',
  ]);
  const sample = (boundary) => multipart('mixed', [alternative, file('a.bin', bytesOf(100))], boundary);
  const encoded = (entity, encoding, encode) => {
    const [header, body] = entity.split(/(?<=^.*)\r\n\r\n/);
    return `${header}\r\nContent-Transfer-Encoding: ${encoding}\r\n\r\n${encode(body)}`;
  };
  const quotedPrintable = (body) => libqp.wrap(libqp.encode(body), 76);

  test.for([
    ['base64', encoded(sample('b'), 'base64', base64)],
    ['quoted-printable', encoded(sample('b'), 'quoted-printable', quotedPrintable)],
    [
      'quoted-printable that changes its boundary',
      encoded(sample('=_b'), 'quoted-printable', quotedPrintable),
    ],
    [
      'quoted-printable that breaks its boundary',
      encoded(sample('=_'.repeat(30)), 'quoted-printable', quotedPrintable),
    ],
    ['base64 only by its claim', encoded(sample('b'), 'base64', String)],
    ['quoted-printable only by its claim', encoded(sample('b'), 'quoted-printable', String)],
  ])('is read when it is %s', async ([kind, raw]) => {
    expect(await read(raw)).toMatchObject({
      text: TEXT,
      html: '<p id="a">Hi</p>',
      names: ['a.bin'],
      files: { 'a.bin': bytesOf(100) },
      complete: true,
      unwrapped: !kind.includes('claim'),
    });
  });

  test('its files come after the others, and a footer after it is kept', async () => {
    const inner = `${encoded(sample('b'), 'base64', base64)}\r\n\r\nList footer`;
    expect(await read(mixed(inner, file('z.bin', 'z')))).toMatchObject({
      names: ['z.bin', 'a.bin'],
      text: `${TEXT}\nList footer\n`,
    });
  });
});
