import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseDate } from '../../src/message/date.js';

test.for([
  ['Tue, 3 Mar 2026 10:00 -0330', '2026-03-03T13:30:00'],
  ['3 Mar 26 10:00:00 EST', '2026-03-03T15:00:00'],
  ['Thu, 22 Aug 0102 12:07:35 +0800', '2002-08-22T04:07:35'],
  ['22 Aug 99 12:07:35 PDT', '1999-08-22T19:07:35'],
  ['03 Jul 01 12:12:06 AM', '2001-07-03T00:12:06'],
  ['Tuesday, March 3rd, 2026 at 4:05 p.m. GMT+1', '2026-03-03T15:05:00'],
  ['Tue Mar  3 10:00:00 CET 2026', '2026-03-03T09:00:00'],
  ['Tue Mar 03 2026 10:00:00 GMT+0530 (India Standard Time)', '2026-03-03T04:30:00'],
  ['Tue, 3 Mar 2026 10:00:00 (Pacific Standard Time)', '2026-03-03T18:00:00'],
  ['Fri, 3 Jul 2026 10:00:00 W. Europe Daylight Time', '2026-07-03T08:00:00'],
  ['Fri, 3 Jul 2026 10:00:00 MET DST', '2026-07-03T08:00:00'],
  ['Fri, 21 Nov 1997 09(comment):   55  :  06 -0600', '1997-11-21T15:55:06'],
  ['Tue, 03-Mar-2026 10:00:00 0100', '2026-03-03T09:00:00'],
  ['2026/03/14 Sat 02:29:32 CDT', '2026-03-14T07:29:32'],
  ['20260303T100000Z', '2026-03-03T10:00:00'],
  ['04.03.2026 10:00', '2026-03-04T10:00:00'],
  ['3/14/2026 1:00:00 PM', '2026-03-14T13:00:00'],
  ['Di, 3 Mär 2026 10.00.00 +0100', '2026-03-03T09:00:00'],
  ['mar., 4 août 2026 10:00:00 +0200', '2026-08-04T08:00:00'],
  ['31 Dec 2016 23:59:60 +0000', '2016-12-31T23:59:59'],
  ['2026/03/03 午後 3:00', '2026-03-03T15:00:00'],
  ['2026-03-03 오전 12:05', '2026-03-03T00:05:00'],
  ['3 Mar 2026 1000 EST', '2026-03-03T15:00:00'],
  ['3 Mar 2026 3 PM', '2026-03-03T15:00:00'],
  ['3 mars 2026 10h30', '2026-03-03T10:30:00'],
  ['3 Mar 2026 10:00:00 (GMT+08:00)', '2026-03-03T02:00:00'],
  ['3 March 2026', '2026-03-03T00:00:00'],
])('%s', ([text, expected]) => {
  expect(parseDate(text)).toBe(Date.parse(`${expected}Z`));
});

test.for([
  '',
  'soon',
  'May',
  '1',
  'Tue 10:00',
  'March 2026',
  '30 Feb 2026 10:00',
  '3 Mar 2026 25:00',
  '15 Dec 2010 59:10 -0500',
  '3 Foo 2026 10:00',
  'Tue, 3 Mar 10:00:00 +0100',
  'Tue, 3 Mar 10:00:00 0100',
])('%j is no date', (text) => expect(parseDate(text)).toBeNull());

test.for(['3/4/2026 10:00', '3 Mar 2026 10:00 XYZT', '3 Mar 2026 10:00 +9999'])(
  'a guess in %s is said to be one',
  (text) => {
    const warnings = [];
    expect(parseDate(text, (warning) => warnings.push(warning))).not.toBeNull();
    expect(warnings).toHaveLength(1);
  },
);

test('any moment comes back, in any zone, layout and letter case', () => {
  const seconds = fc.integer({ min: 86_400, max: 2_500_000_000 });
  fc.assert(
    fc.property(
      seconds,
      fc.integer({ min: -48, max: 56 }),
      fc.mixedCase(fc.constant('case')),
      (second, quarters, casing) => {
        const local = new Date((second + quarters * 900) * 1000);
        const [weekday, day, month, year, time] = local.toUTCString().replace(',', '').split(' ');
        const [sign, clock] = [
          quarters < 0 ? '-' : '+',
          new Date(Math.abs(quarters) * 900_000).toISOString().slice(11, 16),
        ];
        const zone = sign + clock.replace(':', '');
        for (const text of [
          `${weekday}, ${day} ${month} ${year} ${time} ${zone}`,
          `${Number(day)}  ${month}\t${year.slice(2)} ${time} ${zone} (comment)`,
          `${weekday} ${month} ${day} ${time} ${zone} ${year}`,
          `${weekday} ${month} ${day} ${time} ${year} ${zone}`,
          `${local.toISOString().slice(0, 19)}${sign}${clock}`,
        ]) {
          expect(parseDate(casing[0] === 'C' ? text.toUpperCase() : text), text).toBe(second * 1000);
        }
      },
    ),
    { numRuns: 500 },
  );
});

test('no text makes it throw, or find a year that the text does not have', () => {
  const token = fc.oneof(
    fc.constantFrom('Mar', 'may', 'Tue,', 'GMT', '+', '-', ':', '/', '.', '(', ')', 'PM', ' ', ' ', '10:30'),
    fc.nat(2100).map(String),
    fc.string({ maxLength: 2 }),
  );
  fc.assert(
    fc.property(fc.array(token, { maxLength: 12, size: 'max' }), fc.constantFrom('', ' '), (tokens, gap) => {
      const text = tokens.join(gap);
      const time = parseDate(text);
      if (time === null) return;
      const years = [-1, 1].map((days) =>
        new Date(time + days * 86_400_000).toISOString().replace(/-\d\d-\d\dT.*/, ''),
      );
      expect(
        years.some((year) => text.includes(year.slice(-2))),
        text,
      ).toBe(true);
    }),
    { numRuns: 5000 },
  );
});
