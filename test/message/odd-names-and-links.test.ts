import { describe, expect, test } from 'vitest';
import { parseMessage } from '../../src/message/parse.js';

const parse = (raw: string) => parseMessage(Buffer.from(raw));

test.for([
  ['filename="Minutes 3/4/2026.docx"', 'Minutes 3_4_2026.docx'],
  ['filename="Profit / loss.xlsx"', 'Profit _ loss.xlsx'],
  ['filename="Order 7\\2026.pdf"', 'Order 7_2026.pdf'],
  ['filename="=?utf-8?q?Pr=C3=BCfung_1=2F2.pdf?="', 'Prüfung 1_2.pdf'],
  ["filename*=utf-8''A%2FB%20test.csv", 'A_B test.csv'],
  ['filename="C:\\Users\\x\\a.doc"', 'a.doc'],
  ['filename="C:\\\\Users\\\\x\\\\a.doc"', 'a.doc'],
  ['filename="/var/log/mail.log"', 'mail.log'],
  ['filename="~/notes.txt"', 'notes.txt'],
  ['filename="a/../../b.txt"', 'b.txt'],
  ['filename="https://a.example/img/logo.png"', 'logo.png'],
  ['filename="the \\"big\\" one.txt"', 'the _big_ one.txt'],
  ['filename="5% of 20%25.txt"', '5% of 20%25.txt'],
  ["filename*=utf-8''5%%20Zins%C3%A4nderung%.txt", '5% Zinsänderung%.txt'],
  ["filename*=iso-8859-1'fr'%E9t%E9%2010%_a=b.txt", 'été 10%_a=b.txt'],
  ["filename*=utf-8''up%2", 'up%2'],
  ["filename*0*=utf-8''%C3%A9; filename*1=%41%; filename*2*=%42.txt", 'é%41%B.txt'],
  ["filename*0*=utf-8''caf%C; filename*1*=3%A9.txt", 'café.txt'],
  ['filename*0="10%20"; filename*1="%.txt"', '10%20%.txt'],
])('the file in %s is named %s', async ([parameter, name]) => {
  const { summary } = await parse(`Content-Disposition: attachment; ${parameter}\r\n\r\ndata`);
  expect(summary.attachments[0]?.filename).toBe(name);
});

describe('control characters', () => {
  test.for([
    'Ann\0Lee <ann@example.com>',
    '"Ann\x07 \x7fLee\x1b" <ann@example.com>',
    'Ann\tLee <ann@example.com>',
    'ann@example.com\x01 (Ann\x0bLee)',
    'Ann\x0cLee <an\x01n@example.com\0>',
    '=?utf-8?q?Ann=0D=0ALee?= <ann@example.com>',
    '=?utf-8?q?=00Ann=C2=85?= =?utf-8?b?TGVlAA==?= <ann@example.com>',
    'Team\x01A: Ann\x02Lee <ann@example.com>;',
  ])('in %j separate the words of the name, and leave the address whole', async (value) => {
    const header = ['From', 'To', 'Cc', 'Bcc', 'Reply-To'].map((name) => `${name}: ${value}\r\n`).join('');
    const { summary } = await parse(`${header}\r\nHello`);
    const ann = { name: 'Ann Lee', address: 'ann@example.com' };
    expect(summary).toMatchObject({ from: ann, to: [ann], cc: [ann], bcc: [ann], replyTo: [ann] });
  });

  test('in the subject are kept, as what shows them escapes them', async () => {
    expect((await parse('Subject: Disk\0full\r\n\r\nHello')).summary.subject).toBe('Disk\0full');
  });
});

describe('a URL in angle brackets', () => {
  const hrefsIn = async (text: string, parameters = ''): Promise<string[]> => {
    const parsed = await parse(
      `Content-Type: text/plain${parameters}\r\n\r\n${text.replaceAll('\n', '\r\n')}`,
    );
    return parsed.content().links.map(({ href }) => href);
  };

  test.for([
    ['<https://a.example/long-\npath?x=1>'],
    ['<https://a.exam\nple/long-pa\nth?x=1>'],
    ['<URL:https://a.example/\n      long-path?x=1>'],
    ['<URL:\n\thttps://a.example/long\n\t-path?x=1 >'],
    ['> See <https://a.example/long-\n> path?x=1> first.'],
    ['> > <https://a.example/lo\n>> ng-path\n> > ?x=1>'],
    ['<https://a.example/long- \npath?x=1>', '; format=flowed'],
    ['> <https://a.example/lo \n> ng-path?x=1>', '; format=flowed'],
    ['<https://a.example/long-pa \nth?x=1>', '; format=flowed; delsp=yes'],
  ])('is one link in %j', async ([text = '', parameters]) => {
    expect(await hrefsIn(text, parameters)).toEqual(['https://a.example/long-path?x=1']);
  });

  test.for([
    '<https://a.example and some words>',
    '<https://a.example\nand some words>',
    '<https://a.example v2.0>',
    '<https://a.example\n\nThanks>',
    '> <https://a.example\n> Thanks\n> Ann',
    'https://a.example\nThanks>',
  ])('is not joined to the words in %j', async (text) => {
    expect(await hrefsIn(text)).toEqual(['https://a.example']);
  });

  test('is not joined to a second URL, unless that is the value of a parameter', async () => {
    expect(await hrefsIn('<https://a.example/\nhttps://b.example/>')).toHaveLength(2);
    expect(await hrefsIn('<https://a.example/?to=\nhttps://b.example/>')).toHaveLength(1);
  });
});
