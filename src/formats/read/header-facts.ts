// Reads what mail programs note in a message's own header: when it arrived, its flags, and its labels.
import { KB } from '../../base/units.js';
import { CharsetReader } from '../../message/charset.js';
import { parseDate } from '../../message/date.js';
import { repairFraming } from '../../message/framing.js';
import { firstValue, readFields, type HeaderField } from '../../message/header-block.js';
import { decodeHeaderText } from '../../message/header-text.js';

const HEADER_WINDOW = 256 * KB;
/** These are the bits of Thunderbird's X-Mozilla-Status. */
const MOZILLA = { read: 0x1, answered: 0x2, flagged: 0x4, expunged: 0x8 };
/** Google Takeout lists these among the labels, but they are states and do not become tags. */
const GMAIL_STATES = /^(inbox|opened|unread|archived)$/i;

export interface HeaderFacts {
  /** The time comes from the newest Received field, or else from the Date. */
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
  const text = (name: string): string => decodeHeaderText(value(name), name, new CharsetReader(ignore));

  const mozillaStatus = parseInt(value('x-mozilla-status'), 16) || 0;
  const hasMozillaFlag = (flag: number): boolean => (mozillaStatus & flag) !== 0;
  const labels = parseGmailLabels(text('x-gmail-labels'));
  const tags = [
    ...labels.filter((label) => !GMAIL_STATES.test(label)),
    ...text('x-mozilla-keys').split(/\s+/),
  ];
  if (hasMozillaFlag(MOZILLA.flagged) || value('x-status').includes('F')) tags.push('flagged');
  if (hasMozillaFlag(MOZILLA.answered) || value('x-status').includes('A')) tags.push('answered');
  const isRead =
    labels.length > 0
      ? !labels.some((label) => /^unread$/i.test(label))
      : hasMozillaFlag(MOZILLA.read) || /^O?RO?$/.test(value('status'));

  return {
    receivedAt: newestReceivedTime(fields) ?? parseDate(text('date')),
    sender: /^<?([^<>\s]*)/.exec(text('return-path'))?.[1] ?? '',
    read: isRead,
    tags: tags.filter(Boolean),
    deleted: hasMozillaFlag(MOZILLA.expunged),
  };
}

/** Splits a list of labels at its commas. A label may be in quotes, and may have backslash escapes. */
function parseGmailLabels(text: string): string[] {
  const labels = text.match(/(?:"(?:\\.|[^"\\])*"|[^,])+/g) ?? [];
  return labels.map((label) => {
    const unquoted = label.trim().replace(/^"(.*)"$/, '$1');
    return unquoted.replace(/\\(["\\])/g, '$1');
  });
}

/** Returns the time of the topmost Received field that has a readable one, after its last semicolon. */
function newestReceivedTime(fields: readonly HeaderField[]): number | null {
  for (const { name, value } of fields) {
    if (name !== 'received' || !value.includes(';')) continue;
    const time = parseDate(value.slice(value.lastIndexOf(';') + 1));
    if (time !== null) return time;
  }
  return null;
}
