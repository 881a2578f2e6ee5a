import { expect, test } from 'vitest';
import { calendarText } from '../../../src/message/documents/calendar.js';

test.for([
  ['a colon in quotes is part of a parameter', 'ATTENDEE;CN="Lee: Ann";X=1:mailto:a', '"Lee: Ann" mailto:a'],
  ['a line without a value is skipped', 'N;CN="open:a\r\nN;b\r\nNOTE:kept', ' kept'],
  ['U+2028 does not end a value', 'SUMMARY:one\u2028two\nUID:three\u2028N:four', ' one\u2028two'],
])('%s', ([, source, text]) => {
  expect(calendarText(source)).toBe(text);
});

test('escapes are undone all through a long value', () => {
  const source = `NOTE:${String.raw`a\\n\n\,😀`.repeat(2000)}`;
  expect(calendarText(source)).toBe(` ${'a\\n\n,😀'.repeat(2000)}`);
});
