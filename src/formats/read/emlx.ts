// Apple Mail's .emlx: a line with the message's length, the message, and a property list.
import type { Facts } from './items.js';

const FLAGS = { read: 0, answered: 2, flagged: 4, draft: 6 };

export function readEmlx(file: Buffer): Facts & { raw: Buffer } {
  const start = file.indexOf(0x0a) + 1;
  const counted = start + parseInt(file.toString('latin1', 0, start).replace(/^\D+/, ''), 10);
  const listAt = (at: number): boolean =>
    /^\s*<\?xml[^]{0,300}<plist/.test(file.toString('latin1', at, at + 400));
  // The length is wrong in files whose line ends were converted, and in some that Mail wrote itself.
  const lastList = file.lastIndexOf('<?xml');
  const end =
    counted === file.length || listAt(counted)
      ? counted
      : lastList > 0 && listAt(lastList)
        ? lastList
        : undefined;
  if (end === undefined && counted > file.length) throw new Error('the .emlx is cut short');

  const list = file.toString('latin1', end ?? file.length);
  const number = (key: string): string | undefined =>
    new RegExp(`<key>${key}</key>\\s*<(?:integer|real)>(\\d+)`).exec(list)?.[1];
  const has = (flag: keyof typeof FLAGS): boolean =>
    ((BigInt(number('flags') ?? 0) >> BigInt(FLAGS[flag])) & 1n) === 1n;
  const received = number('date-received');
  return {
    raw: file.subarray(start, end),
    receivedAt: received === undefined ? null : Number(received) * 1000,
    read: has('read'),
    tags: (['answered', 'flagged', 'draft'] as const).filter(has),
  };
}
