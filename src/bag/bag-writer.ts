// Writes the files of one bag into a folder, each synced to disk: first the payload, and then the tag files that
// describe it, list its checksums and sign it.
import { sign, type KeyObject } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import {
  fillNewFile,
  makeFolder,
  syncFolder,
  writeNewFile,
  type Chunks,
  type WrittenFile,
} from '../base/durable-files.js';
import { splitLines } from '../base/lines.js';
import {
  AUDIT_FILE,
  BAG_KEY_FILE,
  BAGIT_DECLARATION,
  INDEX_FILE,
  SIGNATURE_FILE,
  TAG_MANIFEST,
  bagPath,
  formatBagInfo,
  formatManifest,
  type BagInfo,
  type BagMessage,
  type BagPosition,
  type IndexLine,
} from './bag-format.js';
import { toIndexLine, writeMbox } from './mbox-writer.js';
import { publicPem } from './public-key.js';

const INDEX_PATH = `data/${INDEX_FILE}`;

/** Describes a further payload file with the same messages, such as `messages.jsonl`. */
export interface OtherFormat {
  extension: string;
  /** Returns the file's content. `locate` says where the mbox has a message, and must be called in the order of the messages. */
  write: (locate: (id: string) => Promise<BagPosition>) => Chunks;
}

/** The payload is everything that goes under `data/`. */
export interface BagPayload {
  messages: AsyncIterable<BagMessage> | Iterable<BagMessage>;
  mbox: 'plain' | 'gzip' | 'none';
  otherFormats: readonly OtherFormat[];
  /**
   * This maps the id of each message that arrived while the clock was behind to the time that its retention counts
   * from.
   */
  agesFrom: ReadonlyMap<string, string>;
}

/** A bag that only seals the audit log has this payload. */
export const NO_PAYLOAD: BagPayload = { messages: [], mbox: 'none', otherFormats: [], agesFrom: new Map() };

export interface BagContent {
  payload: BagPayload;
  auditLines?: Iterable<string> | undefined;
  /** The bag is signed with this private key, if one is given. */
  key?: KeyObject | undefined;
}

export type BagIdentity = Pick<
  BagInfo,
  'node' | 'sequence' | 'createdAt' | 'previous' | 'signedSince' | 'journal' | 'latestArrival'
>;

export interface WrittenBag {
  info: BagInfo;
  /** The payload files are listed by their path in the bag. */
  files: Map<string, WrittenFile>;
}

type MessageTally = Pick<BagInfo, 'count' | 'firstReceivedAt' | 'lastReceivedAt'>;

/**
 * Writes a bag into `folder`. Without a folder it only measures the files, for a dry run. Returns undefined, and writes
 * no tag files, if there is neither a message nor an audit log.
 */
export async function writeBag(
  folder: string | undefined,
  identity: BagIdentity,
  content: BagContent,
): Promise<WrittenBag | undefined> {
  if (folder) makeFolder(join(folder, 'data'));
  const { tally, index, files } = await writeMboxAndIndex(folder, content.payload);
  for (const format of content.payload.otherFormats) {
    const path = `data/messages.${format.extension}`;
    files.set(path, await writeOtherFormat(folder, path, format, bagPath(identity)));
  }
  files.set(INDEX_PATH, index);
  if (tally.count === 0 && !content.auditLines) return undefined;

  const payloadSize = [...files.values()].reduce((sum, { size }) => sum + size, 0);
  const info = { ...identity, ...tally, payloadSize, payloadFiles: files.size };
  if (tally.count === 0) {
    info.firstReceivedAt = identity.createdAt;
    info.lastReceivedAt = identity.createdAt;
  }
  if (folder) await writeTagFiles(folder, { info, files }, content);
  return { info, files };
}

const pathIn = (folder: string | undefined, path: string): string | undefined => folder && join(folder, path);

/** Writes the mbox and the index in one pass, as each line of the index gives its message's place in the mbox. */
async function writeMboxAndIndex(
  folder: string | undefined,
  { messages, mbox, agesFrom }: BagPayload,
): Promise<{ tally: MessageTally; index: WrittenFile; files: Map<string, WrittenFile> }> {
  const tally = { count: 0, firstReceivedAt: Infinity, lastReceivedAt: 0 };
  const files = new Map<string, WrittenFile>();
  const index = await fillNewFile(pathIn(folder, INDEX_PATH), async (writeToIndex) => {
    const writeLine = (line: IndexLine): Promise<void> => {
      const time = Date.parse(line.receivedAt);
      tally.count++;
      tally.firstReceivedAt = Math.min(tally.firstReceivedAt, time);
      tally.lastReceivedAt = Math.max(tally.lastReceivedAt, time);
      const laterAge = agesFrom.get(line.id);
      return writeToIndex(`${JSON.stringify(laterAge ? { ...line, agesFrom: laterAge } : line)}\n`);
    };
    if (mbox === 'none') {
      for await (const message of messages) await writeLine(toIndexLine(message));
      return;
    }
    const isGzipped = mbox === 'gzip';
    const path = isGzipped ? 'data/messages.mbox.gz' : 'data/messages.mbox';
    const file = await fillNewFile(pathIn(folder, path), (write) =>
      writeMbox(messages, isGzipped, write, writeLine),
    );
    files.set(path, file);
  });
  return { tally, index, files };
}

async function writeOtherFormat(
  folder: string | undefined,
  path: string,
  format: OtherFormat,
  bag: string,
): Promise<WrittenFile> {
  const lines = readIndex(pathIn(folder, INDEX_PATH));
  const locate = async (id: string): Promise<BagPosition> => {
    // A message that was deleted since the mbox was written has a line, but is not asked for.
    let line = await lines.next();
    while (!line.done && line.value.id !== id) line = await lines.next();
    return { ...line.value, bag };
  };
  try {
    return await writeNewFile(pathIn(folder, path), format.write(locate));
  } finally {
    await lines.return(undefined);
  }
}

type IndexedPosition = Omit<BagPosition, 'bag'> & { id: string };

/** Yields the lines of the index that was just written. A dry run has no index, and so no lines. */
async function* readIndex(path: string | undefined): AsyncGenerator<IndexedPosition, undefined> {
  if (path === undefined) return;
  for await (const { bytes } of splitLines(createReadStream(path)))
    yield JSON.parse(bytes.toString()) as IndexedPosition;
}

/**
 * Writes the tag files, and syncs the bag's folders. The audit log is a tag file, so it stays when the payload
 * expires.
 */
async function writeTagFiles(
  folder: string,
  { info, files }: WrittenBag,
  { auditLines, key }: BagContent,
): Promise<void> {
  const tagHashes: [string, string][] = [];
  const add = async (name: string, chunks: Chunks): Promise<void> => {
    const { sha256 } = await writeNewFile(join(folder, name), chunks);
    tagHashes.push([name, sha256]);
  };
  const payloadHashes = Array.from(files, ([path, { sha256 }]) => [path, sha256] as const);
  await add('bagit.txt', [BAGIT_DECLARATION]);
  await add('bag-info.txt', [formatBagInfo(info)]);
  await add('manifest-sha256.txt', [formatManifest(payloadHashes)]);
  if (auditLines) await add(AUDIT_FILE, withLineEnds(auditLines));
  if (key) await add(BAG_KEY_FILE, [publicPem(key)]);

  const manifest = Buffer.from(formatManifest(tagHashes));
  await writeNewFile(join(folder, TAG_MANIFEST), [manifest]);
  if (key) await writeNewFile(join(folder, SIGNATURE_FILE), [sign(null, manifest, key)]);
  syncFolder(join(folder, 'data'));
  syncFolder(folder);
}

function* withLineEnds(lines: Iterable<string>): Generator<string> {
  for (const line of lines) yield `${line}\n`;
}
