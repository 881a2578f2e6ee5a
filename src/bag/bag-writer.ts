// Writes the files of one bag into a folder, each synced. Without a folder it only measures them.
import { sign, type KeyObject } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import {
  fillNewFile,
  makeFolder,
  syncFolder,
  writeNewFile,
  type Chunks,
  type WrittenFile,
} from '../base/durable-files.js';
import { splitLines } from '../base/lines.js';
import type { AuditRow } from '../cask/store/audit-log.js';
import {
  AUDIT_FILE,
  BAG_KEY_FILE,
  DECLARATION,
  INDEX_FILE,
  SIGNATURE_FILE,
  TAG_MANIFEST,
  bagPath,
  formatBagInfo,
  formatManifest,
  type BagInfo,
  type IndexLine,
  type MboxPosition,
} from './bag-format.js';
import { indexLine, writeMbox } from './bag-mbox.js';
import { streamExtension, type FormatRun } from '../formats/write/format-run.js';
import type { BagPosition, RawEmail } from '../formats/write/formatter.js';
import { MboxFormatter } from '../formats/write/formatters/mbox.js';
import { publicPem } from '../cask/archive/signing-keys.js';

export interface BagMail {
  runs: readonly FormatRun[];
  /** Called once for each format. */
  emails: () => AsyncIterable<RawEmail>;
  compress: boolean;
}

export const NO_MAIL: BagMail = { runs: [], emails: () => Readable.from([]), compress: false };

interface BagContent extends BagMail {
  audit: Iterable<AuditRow> | undefined;
  key: KeyObject | undefined;
  /** By id, for the messages that arrived while the clock was behind. */
  agesFrom: ReadonlyMap<string, string>;
}

export type BagIdentity = Pick<
  BagInfo,
  'node' | 'sequence' | 'createdAt' | 'previous' | 'signedSince' | 'journal' | 'latestArrival'
>;

export async function writeBag(
  folder: string | undefined,
  identity: BagIdentity,
  content: BagContent,
): Promise<{ info: BagInfo; files: Map<string, WrittenFile> }> {
  const at = (name: string): string | undefined => folder && join(folder, name);
  if (folder) makeFolder(join(folder, 'data'));
  const files = new Map<string, WrittenFile>();
  const tally = { count: 0, firstReceivedAt: Infinity, lastReceivedAt: 0 };

  // The built-in mbox is written here and not by its formatter, as the index needs each entry's place.
  const mbox = content.runs.find(({ formatter }) => formatter instanceof MboxFormatter);
  const index = await fillNewFile(at(`data/${INDEX_FILE}`), async (writeIndex) => {
    const writeLine = (line: IndexLine): Promise<void> => {
      const time = Date.parse(line.receivedAt);
      tally.count++;
      tally.firstReceivedAt = Math.min(tally.firstReceivedAt, time);
      tally.lastReceivedAt = Math.max(tally.lastReceivedAt, time);
      const agesFrom = content.agesFrom.get(line.id);
      return writeIndex(`${JSON.stringify(agesFrom ? { ...line, agesFrom } : line)}\n`);
    };
    if (mbox?.formatter instanceof MboxFormatter) {
      const name = `data/messages.mbox${content.compress ? '.gz' : ''}`;
      const emails = mbox.validated(content.emails(), mbox.formatter);
      files.set(
        name,
        await fillNewFile(at(name), (write) => writeMbox(emails, content.compress, write, writeLine)),
      );
    } else {
      for await (const email of content.emails()) await writeLine(indexLine(email));
    }
  });
  for (const run of content.runs) {
    const name = `data/messages.${streamExtension(run.formatter)}`;
    if (run === mbox) continue;
    const lines = linesIn(at(`data/${INDEX_FILE}`));
    const locate = async (id: string): Promise<BagPosition> => {
      // A message that was deleted since the mbox was written has a line, and is not asked for.
      let line = await lines.next();
      while (!line.done && line.value.id !== id) line = await lines.next();
      return { ...line.value, bag: bagPath(identity.node, identity.sequence, identity.createdAt) };
    };
    try {
      files.set(name, await writeNewFile(at(name), run.stream(content.emails(), { locate })));
    } finally {
      await lines.return(undefined);
    }
  }
  files.set(`data/${INDEX_FILE}`, index);

  const payloadSize = [...files.values()].reduce((sum, { size }) => sum + size, 0);
  if (tally.count === 0) tally.firstReceivedAt = tally.lastReceivedAt = identity.createdAt;
  const info = { ...identity, ...tally, payloadSize, payloadFiles: files.size };
  if (folder && (info.count > 0 || content.audit)) await writeTags(folder, info, files, content);
  return { info, files };
}

/** Without a path, as in a dry run, there are none. */
async function* linesIn(
  index: string | undefined,
): AsyncGenerator<Partial<MboxPosition> & { id: string }, undefined> {
  for await (const { bytes } of index ? splitLines(createReadStream(index)) : [])
    yield JSON.parse(bytes.toString()) as MboxPosition & { id: string };
}

/** The audit log is a tag file, so it stays when the payload expires. */
async function writeTags(
  folder: string,
  info: BagInfo,
  payload: ReadonlyMap<string, WrittenFile>,
  { audit, key }: BagContent,
): Promise<void> {
  const tags: [string, string][] = [];
  const add = async (name: string, chunks: Chunks): Promise<void> => {
    tags.push([name, (await writeNewFile(join(folder, name), chunks)).sha256]);
  };
  await add('bagit.txt', [DECLARATION]);
  await add('bag-info.txt', [formatBagInfo(info)]);
  await add('manifest-sha256.txt', [
    formatManifest(Array.from(payload, ([path, { sha256 }]) => [path, sha256] as const)),
  ]);
  if (audit) await add(AUDIT_FILE, linesOf(audit));
  if (key) await add(BAG_KEY_FILE, [publicPem(key)]);
  const manifest = Buffer.from(formatManifest(tags));
  await writeNewFile(join(folder, TAG_MANIFEST), [manifest]);
  if (key) await writeNewFile(join(folder, SIGNATURE_FILE), [sign(null, manifest, key)]);
  syncFolder(join(folder, 'data'));
  syncFolder(folder);
}

function* linesOf(rows: Iterable<AuditRow>): Generator<string> {
  for (const { line } of rows) yield `${line}\n`;
}
