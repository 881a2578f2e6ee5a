// Writes the files of one bag into a folder, each synced. Without a folder it only measures them.
import { join } from 'node:path';
import {
  fillNewFile,
  makeFolder,
  syncFolder,
  writeNewFile,
  type WrittenFile,
} from '../base/durable-files.js';
import {
  DECLARATION,
  INDEX_FILE,
  formatBagInfo,
  formatManifest,
  type BagInfo,
  type IndexLine,
} from './bag-format.js';
import { indexLine, writeMbox } from './bag-mbox.js';
import { streamExtension, type FormatRun } from './format-run.js';
import type { RawEmail } from './formatter.js';
import { MboxFormatter } from './formatters/mbox.js';

export interface BagContent {
  runs: readonly FormatRun[];
  /** Called once for each format. */
  emails: () => AsyncIterable<RawEmail>;
  compress: boolean;
}

export type BagIdentity = Pick<BagInfo, 'node' | 'sequence' | 'createdAt' | 'previous'>;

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
      return writeIndex(`${JSON.stringify(line)}\n`);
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
    if (run !== mbox) files.set(name, await writeNewFile(at(name), run.stream(content.emails())));
  }
  files.set(`data/${INDEX_FILE}`, index);

  const payloadSize = [...files.values()].reduce((sum, { size }) => sum + size, 0);
  const info = { ...identity, ...tally, payloadSize, payloadFiles: files.size };
  if (!folder || info.count === 0) return { info, files };

  const tags: [string, string][] = [];
  for (const [name, text] of Object.entries({
    'bagit.txt': DECLARATION,
    'bag-info.txt': formatBagInfo(info),
    'manifest-sha256.txt': formatManifest(Array.from(files, ([path, { sha256 }]) => [path, sha256] as const)),
  })) {
    tags.push([name, (await writeNewFile(at(name), [text])).sha256]);
  }
  await writeNewFile(at('tagmanifest-sha256.txt'), [formatManifest(tags)]);
  syncFolder(join(folder, 'data'));
  syncFolder(folder);
  return { info, files };
}
