// Finds the items under the paths that the user gave.
import {
  createReadStream,
  existsSync,
  lstatSync,
  readFileSync,
  realpathSync,
  statSync,
  type Stats,
} from 'node:fs';
import { opendir } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { BagReader } from '../../bag/bag-reader.js';
import { formatErrorForUser } from '../../base/errors.js';
import { KB } from '../../base/units.js';
import { LOSSLESS_PAYLOADS, readBagMbox } from './bag-items.js';
import { readFile, type SourceFile } from './file-reader.js';
import { NOT_MAIL, failed, skipped, type Item } from './items.js';
import type { MboxDialect } from './mbox-scanner.js';
import { readZip, readZipStream } from './zip-reader.js';

/** A folder is read in sorted runs of this many names, so that memory does not grow with it. */
const NAMES_AT_ONCE = 10_000;
const SMALL_FILE_SIZE = 64 * KB;

type Place = Pick<SourceFile, 'path' | 'isNamedByUser' | 'importedFolder' | 'keywords'>;

export interface WalkOptions {
  dialect: MboxDialect | undefined;
  outlookNotices?: boolean | undefined;
  /** This names the data folder, which is skipped. It may well lie inside the folder that is imported. */
  exclude: string;
  /** This is called with the number of bytes of each read. */
  onProgress: (bytes: number) => void;
}

async function* namesIn(folder: string): AsyncGenerator<string> {
  let names: string[] = [];
  for await (const { name } of await opendir(folder, { bufferSize: 256 })) {
    names.push(name);
    if (names.length < NAMES_AT_ONCE) continue;
    yield* names.sort();
    names = [];
  }
  yield* names.sort();
}

/** Returns the size of all files under a path, for a progress bar. What cannot be measured counts as zero. */
export async function sizeUnder(path: string, depth = 0): Promise<number> {
  try {
    const stats = depth > 0 ? lstatSync(path) : statSync(path);
    let size = stats.isFile() ? stats.size : 0;
    if (stats.isDirectory())
      for await (const name of namesIn(path)) size += await sizeUnder(join(path, name), depth + 1);
    return size;
  } catch {
    // The walk itself reports what cannot be read.
    return 0;
  }
}

export class MailFinder {
  readonly #visitedFolders = new Set<string>();

  constructor(private readonly options: WalkOptions) {}

  /**
   * Yields the items under a path, where `-` is standard input. It never throws, because what goes wrong is an item
   * too.
   */
  async *items(argument: string): AsyncGenerator<Item> {
    if (argument === '-') {
      yield* this.#readStream('standard input', process.stdin);
      return;
    }
    // The folder's own name counts only where it is a mailbox's, or a Maildir's `cur`.
    const name = basename(resolve(argument));
    const path = /\.(mbox|sbd)$|^(cur|new)$/i.test(name) ? [name] : [];
    let hasFoundMail = false;
    let hasSkippedNonMail = false;
    for await (const item of this.#visit(argument, { path, isNamedByUser: true, importedFolder: name })) {
      // A failed item may be mail, and is reported by itself.
      if (item.kind !== 'skipped') hasFoundMail = true;
      else if (item.reason === NOT_MAIL) hasSkippedNonMail = true;
      yield item;
    }
    if (hasSkippedNonMail && !hasFoundMail) yield failed(argument, 'no mail was found in it');
  }

  async *#visit(file: string, place: Place): AsyncGenerator<Item> {
    try {
      const stats = statSync(file);
      if (stats.isDirectory()) {
        yield* this.#readFolder(file, place);
      } else if (stats.isFile()) {
        const path = place.isNamedByUser ? folderAndFileName(file) : place.path;
        yield* this.#readFile(file, stats, { ...place, path });
      } else if (place.isNamedByUser) {
        yield* this.#readStream(file, createReadStream(file));
      } else {
        yield skipped(file, 'it is not a regular file');
      }
    } catch (error) {
      yield failed(file, formatErrorForUser(error));
    }
  }

  async *#readFolder(folder: string, { path, importedFolder }: Place): AsyncGenerator<Item> {
    const realPath = realpathSync(folder);
    const isDataFolder = realPath === realpathSync(this.options.exclude);
    const wasVisited = this.#visitedFolders.has(realPath);
    if (isDataFolder || wasVisited) {
      yield skipped(folder, wasVisited ? 'this folder has been read already' : 'it is the data folder');
      return;
    }
    this.#visitedFolders.add(realPath);
    if (isMailcaskBag(folder)) {
      yield* this.#readBag(await BagReader.open(folder));
      return;
    }
    const keywords = readDovecotKeywords(dirname(folder));
    for await (const name of namesIn(folder))
      yield* this.#visit(join(folder, name), {
        path: [...path, name],
        isNamedByUser: false,
        importedFolder,
        keywords,
      });
  }

  async *#readBag(bag: BagReader): AsyncGenerator<Item> {
    const losslessFile = LOSSLESS_PAYLOADS.find((name) => bag.payloadNames.includes(name));
    if (bag.mboxName) yield* readBagMbox(bag, this.options.onProgress);
    else if (losslessFile)
      yield* this.#visit(join(bag.location, 'data', losslessFile), { path: [], isNamedByUser: true });
    else yield failed(bag.location, "the bag has no format that holds the messages' bytes");
  }

  #readFile(file: string, stats: Stats, place: Place): AsyncGenerator<Item> {
    const { dialect, outlookNotices, onProgress } = this.options;
    const source: SourceFile = {
      file,
      ...place,
      modified: Math.floor(stats.mtimeMs),
      dialect,
      outlookNotices,
      onDisk: { path: file, onProgress },
      open: () =>
        this.#withProgress(stats.size <= SMALL_FILE_SIZE ? wholeFile(file) : createReadStream(file)),
      readZip: (content, wasCompressed) =>
        wasCompressed ? readZipStream(content.rest(), source) : readZip(file, source, onProgress),
    };
    return readFile(source);
  }

  #readStream(file: string, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Item> {
    const source: SourceFile = {
      file,
      path: [],
      isNamedByUser: true,
      dialect: this.options.dialect,
      outlookNotices: this.options.outlookNotices,
      open: () => this.#withProgress(chunks),
      readZip: (content) => readZipStream(content.rest(), source),
    };
    return readFile(source);
  }

  async *#withProgress(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.options.onProgress(chunk.length);
      yield chunk;
    }
  }
}

/** Yields a small file in one piece, because setting up a stream costs more than reading it. */
function* wholeFile(file: string): Generator<Buffer> {
  yield readFileSync(file);
}

function folderAndFileName(file: string): string[] {
  return resolve(file).split(/[/\\]/).slice(-2);
}

function isMailcaskBag(folder: string): boolean {
  return readTextIfPresent(join(folder, 'bag-info.txt')).includes('Mailcask-Format-Version');
}

/** Returns the names that Dovecot has given to a Maildir's flags, with that of the flag `a` at index 0. */
function readDovecotKeywords(maildir: string): string[] {
  const keywords: string[] = [];
  const text = readTextIfPresent(join(maildir, 'dovecot-keywords'));
  for (const [, number, name = ''] of text.matchAll(/^(\d\d?) (.+)$/gm)) keywords[Number(number)] = name;
  return keywords;
}

function readTextIfPresent(file: string): string {
  return existsSync(file) ? readFileSync(file, 'utf8') : '';
}
