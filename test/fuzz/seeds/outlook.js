// Makes Outlook items with odd values.
import { ID, ansi, attached, attachedItem, note, numbers, recipient } from '../../support/outlook-files.js';
import { sentence } from './text.js';

const TEXTS = [
  '',
  'a@b.c',
  '"a b"@c',
  '/o=x/cn=y',
  '=?utf-8?q?a=0Ab?=',
  'Да\r\nX: 1',
  '\ud800',
  'From: é <a@b>\nTo: ;\n x',
  'message/rfc822',
  '<a@b>',
];
const OUTLOOK_TOKENS = [0, 1, 2, 32, 0xfffffffe, 0xffffffff].map((number) => numbers(4, number));

export function outlookItem(mutator, depth = 0) {
  const text = () =>
    mutator.maybeMutate(0.3, Buffer.from(mutator.pick([...TEXTS, sentence(mutator)]))).subarray(0, 3000);
  const value = () =>
    mutator.pick([
      () => text().toString(),
      () => ansi(text()),
      text,
      () => mutator.pick([0, 1, 6, 932, 1251]),
    ])();
  const values = () =>
    Object.fromEntries(mutator.several(0, 8, () => [mutator.pick(Object.values(ID)), value()]));
  const file = () =>
    mutator.pick([
      () => attached(text().toString(), text(), values()),
      () => ({
        values: { [ID.method]: 6 },
        object: { [mutator.pick(['CONTENTS', '\x01Ole10Native'])]: text() },
      }),
      () => (depth < 2 ? attachedItem(outlookItem(mutator, depth + 1)) : { values: values() }),
    ])();
  return note(values(), {
    recipients: mutator.several(0, 3, () => recipient(1, text().toString(), text().toString())),
    files: mutator.several(0, 3, file),
    categories: mutator.several(0, 2, () => text().toString()),
  });
}

/** Overwrites a few places. Both formats find their records by position, so an insertion would end the reading at once. */
export function overwritten(mutator, bytes, start = 0) {
  const places = [...bytes.keys()];
  const used = places.filter((at) => at >= start && bytes[at] !== 0);
  mutator.several(0, 6, () => {
    const piece = mutator.pick([...OUTLOOK_TOKENS, Buffer.from([bytes[mutator.pick(used)]])]);
    piece.copy(bytes, mutator.pick(used));
  });
  return bytes;
}
