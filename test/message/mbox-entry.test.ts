import { expect, test } from 'vitest';
import { decodeEntry, encodeEntry, entryPieces, unquote } from '../../src/message/mbox-entry.js';

const RECEIVED_AT = '2026-03-03T10:00:00.000Z';

test.for(['From ', 'From \n'.repeat(100), 'a\n>>From b\nFrom c From d\ne', 'From \r\n>From \r\n'])(
  'From lines get one more quote mark, and lose it again (%#)',
  (text) => {
    const { bytes, ...shape } = encodeEntry(Buffer.from(text), 'a@example.com', RECEIVED_AT);
    expect(bytes.toString()).toContain(text.replaceAll('\r', '').replace(/^>*From /gm, '>$&'));
    expect(decodeEntry(bytes, shape).toString()).toBe(text);
  },
);

test('an entry has no more pieces for having many From lines', () => {
  const countPieces = (text) => entryPieces(Buffer.from(text), '', RECEIVED_AT).pieces.length;
  expect(countPieces('>From \n'.repeat(1000))).toBe(countPieces('a\n'));
});

test('lines that are quoted deeper than asked keep their marks', () => {
  expect(unquote(Buffer.from('>From a\n>>From b\n>From c'), 1).toString()).toBe('From a\n>>From b\nFrom c');
});
