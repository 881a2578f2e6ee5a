import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { codesIn } from '../../src/message/codes/find-codes.js';
import { parseMessage } from '../../src/message/parse.js';

/** A line of a set is one invented, model-labelled mail. Its code is null if it has none. */
type Sample = [code: string | null, subject: string, text: string, html?: string];

function readSet(name: string): Sample[] {
  const lines = readFileSync(new URL(`../fixtures/codes/${name}.jsonl`, import.meta.url), 'utf8');
  return lines
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line) as Sample);
}

async function firstCodeOf([, subject, text, html]: Sample): Promise<string | null> {
  const part = (type: string, body?: string): string =>
    body ? `--b\r\nContent-Type: text/${type}; charset=utf-8\r\n\r\n${body}\r\n` : '';
  const header = `Subject: ${subject}\r\nContent-Type: multipart/alternative; boundary=b\r\n\r\n`;
  const parsed = await parseMessage(
    Buffer.from(`${header}${part('plain', text)}${part('html', html)}--b--\r\n`),
  );
  return parsed.content().codes[0] ?? null;
}

// The page on messages states these figures, so change it together with them.
test.for([
  { set: 'first', size: 135, missedSubjects: ['Password rules'] },
  {
    set: 'second',
    size: 60,
    missedSubjects: [
      'Here you go',
      'Log in',
      'Your rental',
      '取件通知',
      'Delivery address',
      'Weekly digest',
      'Daily count',
    ],
  },
  { set: 'third', size: 80, missedSubjects: ['Your receipt 2291-4410', 'Your year in numbers'] },
  // This set measures the rules on mail that they were not fitted to. Whoever fits them to it must write a new one.
  {
    set: 'blind',
    size: 80,
    missedSubjects: [
      'Complete your purchase',
      'Link your device',
      'A gift for you',
      'Security tips for 2026',
      'Welcome to Gridly',
      'Versandbestätigung',
      'Seu boleto chegou',
      'Enrolment confirmed',
      'Your statement is ready',
      'Passkey added',
    ],
  },
])(
  'the first code is right in the $set set, but for its known misses',
  async ({ set, size, missedSubjects }) => {
    const samples = readSet(set);
    const missed: string[] = [];
    for (const sample of samples) {
      const [code, subject] = sample;
      if ((await firstCodeOf(sample)) !== code) missed.push(subject);
    }
    expect(samples).toHaveLength(size);
    expect(missed).toEqual(missedSubjects);
  },
);

test('any six digits are found, however they are grouped', () => {
  const digits = fc.stringMatching(/^[2-9]\d{5}$/);
  const gap = fc.constantFrom(' ', '\u00a0', '\u2009', '-', '\n', '\r\n\r\n');
  fc.assert(
    fc.property(digits, fc.constantFrom(1, 2, 3, 6), gap, (code, groupSize, between) => {
      const written = code.match(new RegExp(`.{${groupSize}}`, 'g'))?.join(between);
      const text = `Order 5512 is ready. Your code:\n${written}\nThank you`;
      expect(codesIn('Hello', { text, htmlOnlyText: '' })[0]).toBe(code);
    }),
    { numRuns: 300, seed: 1 },
  );
});

test.for([
  ['Your code is FW-48291.', '48291'],
  ['Hello\n\nG-482913\n\nBye', '482913'],
  ['Your code is ABC-12345.', 'ABC-12345'],
  ['Your code is 482-913.', '482913'],
  ['Your code is 4829-1375.', '4829-1375'],
  ['Your code is 482-9137.', '482-9137'],
  ['Use code 1 2 3 4 to sign in.', '1234'],
  ['Your code is 482913 for Acme Drive.', '482913'],
  ['Verification: QXHTRP', 'QXHTRP'],
] as const)('%j has the code %s', ([text, code]) => {
  expect(codesIn('Hello', { text, htmlOnlyText: '' })[0]).toBe(code);
});

test('the text and the HTML together give at most five codes', () => {
  const text = 'Code: 111222. Code: 222333. Code: 333444. Code: 444555.';
  expect(codesIn('', { text, htmlOnlyText: 'Code: 555666. Code: 666777.' })).toHaveLength(5);
});
