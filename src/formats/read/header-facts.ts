// What mail programs note in a message's own header: when it arrived, its flags, and its labels.
import { KB } from '../../base/units.js';
import { CharsetReader } from '../../message/charset.js';
import { parseDate } from '../../message/date.js';
import { repairFraming } from '../../message/framing.js';
import { firstValue, readFields } from '../../message/header-block.js';
import { decodeText } from '../../message/header-text.js';

const HEADER_WINDOW = 256 * KB;
const MOZILLA = { read: 0x1, answered: 0x2, flagged: 0x4, expunged: 0x8 };
/** Takeout lists these as labels, and they are states. */
const GMAIL_STATES = /^(inbox|opened|unread|archived)$/i;

export interface HeaderFacts {
  /** From the newest Received field, or else the Date. */
  receivedAt: number | null;
  sender: string;
  read: boolean;
  tags: string[];
  /** Thunderbird leaves a deleted message in the file until the folder is compacted. */
  deleted: boolean;
}

export function headerFacts(raw: Buffer): HeaderFacts {
  const ignore = (): void => undefined;
  const fields = readFields(repairFraming(raw.subarray(0, HEADER_WINDOW), ignore));
  const value = (name: string): string => firstValue(fields, name) ?? '';
  const text = (name: string): string => decodeText(value(name), name, new CharsetReader(ignore));

  const mozilla = parseInt(value('x-mozilla-status'), 16) || 0;
  const labels = (text('x-gmail-labels').match(/(?:"(?:\\.|[^"\\])*"|[^,])+/g) ?? []).map((label) =>
    label
      .trim()
      .replace(/^"(.*)"$/, '$1')
      .replace(/\\(["\\])/g, '$1'),
  );
  const tags = [
    ...labels.filter((label) => !GMAIL_STATES.test(label)),
    ...text('x-mozilla-keys').split(/\s+/),
  ];
  if (mozilla & MOZILLA.flagged || value('x-status').includes('F')) tags.push('flagged');
  if (mozilla & MOZILLA.answered || value('x-status').includes('A')) tags.push('answered');

  let receivedAt: number | null = null;
  for (const field of fields)
    if (field.name === 'received') receivedAt ??= parseDate(field.value.split(';').slice(1).at(-1) ?? '');
  return {
    receivedAt: receivedAt ?? parseDate(text('date')),
    sender: /^<?([^<>\s]*)/.exec(text('return-path'))?.[1] ?? '',
    read:
      labels.length > 0
        ? !labels.some((label) => /^unread$/i.test(label))
        : (mozilla & MOZILLA.read) > 0 || /^O?RO?$/.test(value('status')),
    tags: tags.filter(Boolean),
    deleted: (mozilla & MOZILLA.expunged) > 0,
  };
}
