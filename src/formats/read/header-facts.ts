// Reads what mail programs note in a message's own header: when it arrived, its flags, and its labels.
import { KB } from '../../base/units.js';
import { CharsetReader } from '../../message/charset.js';
import { parseDate } from '../../message/date.js';
import { repairFraming } from '../../message/framing.js';
import { firstValue, readFields, type HeaderField } from '../../message/header-block.js';
import { decodeHeaderText } from '../../message/header-text.js';
import { readGmailLabels } from './gmail-labels.js';
import type { HeaderTimes } from './receipt-time.js';

const HEADER_WINDOW = 256 * KB;
/** Only this many Received fields are read for their time, from the topmost down. */
const MAX_RECEIVED_TIMES = 4;
/** These are the bits of Thunderbird's X-Mozilla-Status. */
const MOZILLA = { read: 0x1, answered: 0x2, flagged: 0x4, expunged: 0x8 };

export interface HeaderFacts {
  times: HeaderTimes;
  /** The sender is the address of the Return-Path. */
  sender: string;
  /** This is the From field as it is written. */
  from: string;
  read: boolean;
  tags: string[];
  /** Thunderbird leaves a deleted message in the file until the folder is compacted. */
  deleted: boolean;
}

export function headerFacts(raw: Buffer): HeaderFacts {
  const ignore = (): void => undefined;
  const fields = readFields(repairFraming(raw.subarray(0, HEADER_WINDOW), ignore));
  const value = (name: string): string => firstValue(fields, name) ?? '';
  const text = (name: string): string => decodeHeaderText(value(name), name, new CharsetReader(ignore));

  const mozillaStatus = parseInt(value('x-mozilla-status'), 16) || 0;
  const hasMozillaFlag = (flag: number): boolean => (mozillaStatus & flag) !== 0;
  const labels = readGmailLabels(text('x-gmail-labels'));
  const tags = [...(labels?.tags ?? []), ...text('x-mozilla-keys').split(/\s+/)];
  if (hasMozillaFlag(MOZILLA.flagged) || value('x-status').includes('F')) tags.push('flagged');
  if (hasMozillaFlag(MOZILLA.answered) || value('x-status').includes('A')) tags.push('answered');
  const isRead = labels?.read ?? (hasMozillaFlag(MOZILLA.read) || /^O?RO?$/.test(value('status')));

  return {
    times: { received: receivedTimes(fields), date: parseDate(text('date')) },
    from: value('from'),
    sender: /^<?([^<>\s]*)/.exec(text('return-path'))?.[1] ?? '',
    read: isRead,
    tags: tags.filter(Boolean),
    deleted: hasMozillaFlag(MOZILLA.expunged),
  };
}

/** Returns the readable times of the Received fields. Each stands after its field's last semicolon. */
function receivedTimes(fields: readonly HeaderField[]): number[] {
  const times: number[] = [];
  for (const { name, value } of fields) {
    if (name !== 'received' || !value.includes(';')) continue;
    const time = parseDate(value.slice(value.lastIndexOf(';') + 1));
    if (time !== null) times.push(time);
    if (times.length === MAX_RECEIVED_TIMES) break;
  }
  return times;
}
