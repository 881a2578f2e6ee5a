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
const SMALL_FILE = 64 * KB;

export interface WalkOptions {
  dialect: MboxDialect | undefined;
  /** The data folder, which may well lie inside the folder that is imported. */
  exclude: string;
  /** Told of the bytes that have been read. */
  onProgress: (bytes: number) => void;
}

async function* namesIn(folder: string): AsyncGenerator<string> {
  let names: string[] = [];
  for await (const { name } of await opendir(folder, { bufferSize: 256 })) {
    if (names.push(name) < NAMES_AT_ONCE) continue;
    yield* names.sort();
    names = [];
  }
  yield* names.sort();
}

/** For a progress bar. Zero where it cannot be known. */
export async function sizeUnder(path: string, depth = 0): Promise<number> {
  try {
    const stats = (depth > 0 ? lstatSync : statSync)(path);
    let size = stats.isFile() ? stats.size : 0;
    if (stats.isDirectory())
      for await (const name of namesIn(path)) size += await sizeUnder(join(path, name), depth + 1);
    return size;
  } catch {
    // The walk itself reports what cannot be read.
    return 0;
  }
}

export class Walk {
  readonly #seen = new Set<string>();

  constructor(private readonly options: WalkOptions) {}

  /** `-` is standard input. Never throws. */
  async *items(argument: string): AsyncGenerator<Item> {
    if (argument === '-') {
      yield* this.#stream('standard input', process.stdin);
      return;
    }
    // The folder's own name counts only where it is a mailbox's, or a Maildir's `cur`.
    const name = basename(resolve(argument));
    const path = /\.(mbox|sbd)$|^(cur|new)$/i.test(name) ? [name] : [];
    let [found, onlyEmpty] = [false, true];
    for await (const item of this.#visit(argument, path, true)) {
      found ||= item.kind !== 'skipped';
      onlyEmpty &&= item.kind === 'skipped' && item.reason !== NOT_MAIL;
      yield item;
    }
    if (!found && !onlyEmpty) yield failed(argument, 'no mail was found in it');
  }

  async *#visit(file: string, path: string[], named = false, keywords: string[] = []): AsyncGenerator<Item> {
    try {
      const stats = statSync(file);
      if (stats.isDirectory()) yield* this.#folder(file, path);
      else if (stats.isFile())
        yield* this.#file(file, stats, {
          path: named ? resolve(file).split(/[/\\]/).slice(-2) : path,
          named,
          keywords,
        });
      else if (named) yield* this.#stream(file, createReadStream(file));
      else yield skipped(file, 'it is not a regular file');
    } catch (error) {
      yield failed(file, formatErrorForUser(error));
    }
  }

  async *#folder(folder: string, path: string[]): AsyncGenerator<Item> {
    const real = realpathSync(folder);
    if (real === realpathSync(this.options.exclude) || this.#seen.has(real)) {
      yield skipped(
        folder,
        this.#seen.has(real) ? 'this folder has been read already' : 'it is the data folder',
      );
      return;
    }
    this.#seen.add(real);
    if (textOf(join(folder, 'bag-info.txt')).includes('Mailcask-Format-Version')) {
      yield* this.#bag(await BagReader.open(folder));
      return;
    }
    const keywords: string[] = [];
    for (const [, number, name = ''] of textOf(join(dirname(folder), 'dovecot-keywords')).matchAll(
      /^(\d\d?) (.+)$/gm,
    )) {
      keywords[Number(number)] = name;
    }
    for await (const name of namesIn(folder))
      yield* this.#visit(join(folder, name), [...path, name], false, keywords);
  }

  async *#bag(bag: BagReader): AsyncGenerator<Item> {
    const other = LOSSLESS_PAYLOADS.find((name) => bag.files.includes(name));
    if (bag.mbox) yield* readBagMbox(bag, this.options.onProgress);
    else if (other) yield* this.#visit(join(bag.folder, 'data', other), [], true);
    else yield failed(bag.folder, "the bag has no format that holds the messages' bytes");
  }

  #file(
    file: string,
    stats: Stats,
    place: Pick<SourceFile, 'path' | 'named' | 'keywords'>,
  ): AsyncGenerator<Item> {
    const { dialect, onProgress } = this.options;
    const source: SourceFile = {
      file,
      ...place,
      modified: Math.floor(stats.mtimeMs),
      dialect,
      open: () => this.#counted(stats.size <= SMALL_FILE ? wholeFile(file) : createReadStream(file)),
      readZip: (content, unwrapped) =>
        unwrapped ? readZipStream(content.rest(), source) : readZip(file, source, onProgress),
    };
    return readFile(source);
  }

  #stream(file: string, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Item> {
    const source: SourceFile = {
      file,
      path: [],
      named: true,
      dialect: this.options.dialect,
      open: () => this.#counted(chunks),
      readZip: (content) => readZipStream(content.rest(), source),
    };
    return readFile(source);
  }

  async *#counted(chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.options.onProgress(chunk.length);
      yield chunk;
    }
  }
}

/** A stream costs more than a small file's bytes do. */
function* wholeFile(file: string): Generator<Buffer> {
  yield readFileSync(file);
}

function textOf(file: string): string {
  return existsSync(file) ? readFileSync(file, 'utf8') : '';
}
