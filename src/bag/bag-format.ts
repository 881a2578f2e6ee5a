// Formats and parses the files that describe a bag (RFC 8493): its info, its manifests and its index.
// docs/reference/bags.md describes them.
import { MailcaskError } from '../base/errors.js';
import { compactTime } from '../base/units.js';
import { isStorableTime } from '../message/ids.js';
import type { EntryShape } from '../message/mbox-entry.js';
import type { Receipt } from '../message/types.js';
import type { EntryPlace } from './mbox-file-reader.js';

export const BAG_FORMAT = 1;
export const INDEX_FILE = 'messages.index.jsonl';
export const AUDIT_FILE = 'audit.jsonl';
export const BAG_KEY_FILE = 'signing-key.pem';
export const TAG_MANIFEST = 'tagmanifest-sha256.txt';
export const SIGNATURE_FILE = `${TAG_MANIFEST}.sig`;
export const MBOX_FILES = ['messages.mbox', 'messages.mbox.gz'];
export const BAGIT_DECLARATION = 'BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n';

export interface BagInfo {
  node: string;
  sequence: number;
  createdAt: number;
  /** This is the SHA-256 of the previous bag's tag manifest. The first bag has none. */
  previous: string | undefined;
  /**
   * This is the number of the first signed bag, from which on none may be unsigned or missing. An unsigned bag has
   * none.
   */
  signedSince: number | undefined;
  journal: boolean;
  /**
   * This is the highest reading of the clock at which mail had arrived. It is undefined in bags that have no
   * `agesFrom`.
   */
  latestArrival: number | undefined;
  /** This counts the messages. It is 0 in a bag that only seals the audit log. */
  count: number;
  firstReceivedAt: number;
  lastReceivedAt: number;
  payloadSize: number;
  payloadFiles: number;
}

/**
 * Says where an entry lies in the unpacked mbox. The entry includes its separator line and its closing empty line.
 */
export interface MboxPosition extends EntryShape {
  offset: number;
  length: number;
  /**
   * In a gzipped mbox, this gives the gzip member's range in the file, and the unpacked offset at which it starts.
   */
  member?: { offset: number; length: number; start: number };
}

/** A bag needs this much of a message in order to store it. */
export type BagMessage = Omit<Receipt, 'archive'> & { bytes: Buffer };

/** Says where a bag has a message, with the keys of the bag's index. A bag without an mbox gives only `bag`. */
export interface BagPosition extends Partial<MboxPosition> {
  /** This is the bag's path, as the email's `archive` will have it. */
  bag: string;
}

/** Each line of the index describes one message. It has no position in a bag without an mbox. */
export type IndexLine = Omit<Receipt, 'archive'> & { agesFrom?: string | undefined } & (
    MboxPosition | { offset?: undefined }
  );

/**
 * Parses a line of the index. Returns undefined if the line is broken, or lacks something that storing its message
 * needs.
 */
export function parseIndexLine(text: string): IndexLine | undefined {
  try {
    const line = JSON.parse(text) as IndexLine;
    const { id, sha256, size, receivedAt, mailbox, envelope, tags } = line;
    const texts: unknown[] = [id, sha256, mailbox, envelope.from, ...envelope.to, ...tags];
    const place = entryPlaceOf(line);
    const numbers = place
      ? [size, place.blockOffset, place.blockLength, place.entryOffset, place.entryLength]
      : [size];
    const isUsable =
      texts.every((value) => typeof value === 'string') &&
      numbers.every(Number.isSafeInteger) &&
      isStorableTime(Date.parse(receivedAt));
    return isUsable ? line : undefined;
  } catch {
    return undefined;
  }
}

/** Returns where the mbox file has a line's message, or undefined if the bag has no mbox. */
export function entryPlaceOf(line: IndexLine): EntryPlace | undefined {
  if (line.offset === undefined) return undefined;
  const { offset, length, eol, addedNewline } = line;
  // In a plain mbox, each entry is a block of its own.
  const { member = { offset, length, start: offset } } = line;
  return {
    blockOffset: member.offset,
    blockLength: member.length,
    entryOffset: offset - member.start,
    entryLength: length,
    eol,
    addedNewline,
  };
}

/** Returns a bag's path under `archive/`, such as `mx1/2026/12/00000007-20261224T051500Z`. */
export function bagPath({
  node,
  sequence,
  createdAt,
}: Pick<BagInfo, 'node' | 'sequence' | 'createdAt'>): string {
  const time = compactTime(createdAt);
  const year = time.slice(0, 4);
  const month = time.slice(4, 6);
  const number = String(sequence).padStart(8, '0');
  return `${node}/${year}/${month}/${number}-${time}`;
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
    .filter(([, value]) => value !== undefined)
    .map(([label, value]) => `${label}: ${String(value)}\n`)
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

/** Returns a manifest in the form that `sha256sum` writes and checks. */
export function formatManifest(hashes: Iterable<readonly [path: string, sha256: string]>): string {
  return Array.from(hashes, ([path, hash]) => `${hash}  ${path}\n`).join('');
}

/** Returns the hashes of a manifest by path. It ignores any line whose path is not a file of the bag or of its `data/`. */
export function parseManifest(text: string): Map<string, string> {
  const hashes = new Map<string, string>();
  for (const [, hash = '', path = ''] of text.matchAll(/^([0-9a-f]{64}) +((?:data\/)?\w[\w.-]*)$/gm)) {
    hashes.set(path, hash);
  }
  return hashes;
}
