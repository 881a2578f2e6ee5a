// Reads Apple Mail's .emlx, which has a line with the message's length, then the message, and then a property list.
import type { ImportMetadata } from './items.js';

/** The property `flags` has each flag at this bit. */
const FLAG_BITS = { read: 0, answered: 2, flagged: 4, draft: 6 };
const PROPERTY_LIST_LOOKAHEAD = 400;

export function readEmlx(file: Buffer): ImportMetadata & { raw: Buffer } {
  const start = file.indexOf('\n') + 1;
  const end = findMessageEnd(file, start);
  const properties = file.toString('latin1', end);
  const flags = BigInt(digitsOfProperty(properties, 'flags') ?? 0);
  const hasFlag = (flag: keyof typeof FLAG_BITS): boolean => ((flags >> BigInt(FLAG_BITS[flag])) & 1n) === 1n;
  const receivedSeconds = digitsOfProperty(properties, 'date-received');
  return {
    raw: file.subarray(start, end),
    receivedAt: receivedSeconds === undefined ? null : Number(receivedSeconds) * 1000,
    read: hasFlag('read'),
    tags: (['answered', 'flagged', 'draft'] as const).filter(hasFlag),
  };
}

function findMessageEnd(file: Buffer, start: number): number {
  const lengthLine = file.toString('latin1', 0, start);
  const declaredEnd = start + parseInt(lengthLine.replace(/^\D+/, ''), 10);
  if (declaredEnd === file.length || hasPropertyListAt(file, declaredEnd)) return declaredEnd;
  // The length is wrong in files whose line ends were converted, and in some that Mail wrote itself.
  const lastXmlStart = file.lastIndexOf('<?xml');
  if (lastXmlStart > 0 && hasPropertyListAt(file, lastXmlStart)) return lastXmlStart;
  if (declaredEnd > file.length) throw new Error('the .emlx is cut short');
  return file.length;
}

function hasPropertyListAt(file: Buffer, offset: number): boolean {
  const text = file.toString('latin1', offset, offset + PROPERTY_LIST_LOOKAHEAD);
  return /^\s*<\?xml[^]{0,300}<plist/.test(text);
}

function digitsOfProperty(properties: string, key: string): string | undefined {
  return new RegExp(`<key>${key}</key>\\s*<(?:integer|real)>(\\d+)`).exec(properties)?.[1];
}
