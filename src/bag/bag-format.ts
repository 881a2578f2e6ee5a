// The files of a bag (RFC 8493) other than the payload itself, in both directions. docs/reference/bags.md describes them.
import { MailcaskError } from '../base/errors.js';
import { compactTime } from '../base/units.js';
import type { EntryShape } from '../message/mbox-entry.js';
import type { Receipt } from '../message/types.js';
import { isStorableTime } from '../message/ids.js';
import type { EntryPlace } from './mbox-file.js';

export const BAG_FORMAT = 1;
export const INDEX_FILE = 'messages.index.jsonl';
export const AUDIT_FILE = 'audit.jsonl';
export const BAG_KEY_FILE = 'signing-key.pem';
export const TAG_MANIFEST = 'tagmanifest-sha256.txt';
export const SIGNATURE_FILE = `${TAG_MANIFEST}.sig`;
export const MBOX_FILES = ['messages.mbox', 'messages.mbox.gz'];
export const DECLARATION = 'BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n';

export interface BagInfo {
  node: string;
  sequence: number;
  createdAt: number;
  /** SHA-256 of the previous bag's tag manifest; undefined for the first. */
  previous: string | undefined;
  /** The first signed bag, from which on none may be unsigned or missing; undefined if this one is not signed. */
  signedSince: number | undefined;
  journal: boolean;
  /** The highest reading of the clock at which mail had arrived. It is undefined in bags that have no `agesFrom`. */
  latestArrival: number | undefined;
  /** 0 in a bag that only seals the audit log. */
  count: number;
  firstReceivedAt: number;
  lastReceivedAt: number;
  payloadSize: number;
  payloadFiles: number;
}

/** Where an entry lies, separator line and closing empty line included, in the unpacked mbox. */
export interface MboxPosition extends EntryShape {
  offset: number;
  length: number;
  /** In a gzipped mbox: the member's range in the file, and the unpacked offset at which it starts. */
  member?: { offset: number; length: number; start: number };
}

/** A message as a bag takes it. */
export type BagMessage = Omit<Receipt, 'archive'> & { bytes: Buffer };

/** The keys of a line of the bag's index, which a bag without an mbox lacks. */
export interface BagPosition extends Partial<MboxPosition> {
  /** As the email's `archive` will have it. */
  bag: string;
}

/** A line of the index. It has no position in a bag without an mbox. */
export type IndexLine = Omit<Receipt, 'archive'> & { agesFrom?: string | undefined } & (
    MboxPosition | { offset?: undefined }
  );

/** Undefined for a line that a message cannot be stored by. */
export function parseIndexLine(text: string): IndexLine | undefined {
  try {
    const line = JSON.parse(text) as IndexLine;
    const { id, sha256, size, receivedAt, mailbox, envelope, tags } = line;
    const texts: unknown[] = [id, sha256, mailbox, envelope.from, ...envelope.to, ...tags];
    const place = placeOf(line);
    const numbers = place
      ? [size, place.blockOffset, place.blockLength, place.entryOffset, place.entryLength]
      : [size];
    return texts.every((value) => typeof value === 'string') &&
      numbers.every(Number.isSafeInteger) &&
      isStorableTime(Date.parse(receivedAt))
      ? line
      : undefined;
  } catch {
    return undefined;
  }
}

export function placeOf(line: IndexLine): EntryPlace | undefined {
  if (line.offset === undefined) return undefined;
  const { offset, length, eol, addedNewline, member = { offset, length, start: offset } } = line;
  return {
    blockOffset: member.offset,
    blockLength: member.length,
    entryOffset: offset - member.start,
    entryLength: length,
    eol,
    addedNewline,
  };
}

/** Under `archive/`. */
export function bagPath({
  node,
  sequence,
  createdAt,
}: Pick<BagInfo, 'node' | 'sequence' | 'createdAt'>): string {
  const time = compactTime(createdAt);
  return `${node}/${time.slice(0, 4)}/${time.slice(4, 6)}/${String(sequence).padStart(8, '0')}-${time}`;
}

export function formatBagInfo(info: BagInfo): string {
  const iso = (time: number): string => new Date(time).toISOString();
  return Object.entries({
    'Bagging-Date': iso(info.createdAt).slice(0, 10),
    'Payload-Oxum': `${info.payloadSize}.${info.payloadFiles}`,
    'Mailcask-Format-Version': BAG_FORMAT,
    'Mailcask-Node': info.node,
    'Mailcask-Sequence': info.sequence,
    'Mailcask-Previous-Tag-Manifest-SHA256': info.previous,
    'Mailcask-Signed-Since': info.signedSince,
    'Mailcask-Profile': info.journal ? 'journal' : undefined,
    'Mailcask-Created': iso(info.createdAt),
    'Mailcask-Message-Count': info.count,
    'Mailcask-First-Received': iso(info.firstReceivedAt),
    'Mailcask-Last-Received': iso(info.lastReceivedAt),
    'Mailcask-Latest-Arrival': info.latestArrival === undefined ? undefined : iso(info.latestArrival),
  })
    .flatMap(([label, value]) => (value === undefined ? [] : [`${label}: ${value}\n`]))
    .join('');
}

export function parseBagInfo(text: string): BagInfo {
  const values = new Map(
    Array.from(text.matchAll(/^(?:Mailcask-)?([\w-]+): (.*)$/gm), ([, label, value]) => [label, value]),
  );
  const value = (label: string): string => {
    const found = values.get(label);
    if (found === undefined) throw new MailcaskError('DAMAGED', `bag-info.txt has no ${label}`);
    return found;
  };
  if (Number(value('Format-Version')) > BAG_FORMAT) {
    throw new MailcaskError(
      'NEWER_FORMAT',
      `the bag has format ${value('Format-Version')}; use a newer Mailcask`,
    );
  }
  const [payloadSize = 0, payloadFiles = 0] = value('Payload-Oxum').split('.').map(Number);
  return {
    node: value('Node'),
    sequence: Number(value('Sequence')),
    createdAt: Date.parse(value('Created')),
    previous: values.get('Previous-Tag-Manifest-SHA256'),
    signedSince: values.has('Signed-Since') ? Number(value('Signed-Since')) : undefined,
    journal: values.get('Profile') === 'journal',
    latestArrival: values.has('Latest-Arrival') ? Date.parse(value('Latest-Arrival')) || 0 : undefined,
    count: Number(value('Message-Count')),
    firstReceivedAt: Date.parse(value('First-Received')),
    lastReceivedAt: Date.parse(value('Last-Received')),
    payloadSize,
    payloadFiles,
  };
}

/** Hashes by path, as `sha256sum` writes and checks them. */
export function formatManifest(hashes: Iterable<readonly [path: string, sha256: string]>): string {
  return Array.from(hashes, ([path, hash]) => `${hash}  ${path}\n`).join('');
}

export function parseManifest(text: string): Map<string, string> {
  return new Map(
    Array.from(text.matchAll(/^([0-9a-f]{64}) +((?:data\/)?\w[\w.-]*)$/gm), ([, hash = '', path = '']) => [
      path,
      hash,
    ]),
  );
}
