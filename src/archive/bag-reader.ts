// Reads a bag from its folder alone.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { MailcaskError } from '../base/errors.js';
import { splitLines } from '../base/lines.js';
import { sha256 } from '../base/sha256.js';
import { MboxFileReader } from '../store/mbox-file.js';
import {
  INDEX_FILE,
  MBOX_FILES,
  parseBagInfo,
  parseManifest,
  placeOf,
  type BagInfo,
  type IndexLine,
} from './bag-format.js';

export class BagReader {
  /** Names of the payload files. */
  readonly files: string[];
  readonly #mbox = new MboxFileReader();

  private constructor(
    readonly folder: string,
    readonly info: BagInfo,
    readonly tagManifestSha256: string,
    private readonly hashes: ReadonlyMap<string, string>,
  ) {
    this.files = [...hashes.keys()].filter((path) => path.startsWith('data/')).map((path) => basename(path));
  }

  static async open(folder: string): Promise<BagReader> {
    const text = (name: string): Promise<string> => readFile(join(folder, name), 'utf8');
    const info = parseBagInfo(await text('bag-info.txt'));
    const tagManifest = await text('tagmanifest-sha256.txt');
    const hashes = parseManifest(tagManifest + (await text('manifest-sha256.txt')));
    return new BagReader(folder, info, sha256(tagManifest), hashes);
  }

  get mbox(): string | null {
    return this.files.find((name) => MBOX_FILES.includes(name)) ?? null;
  }

  async *lines(): AsyncGenerator<IndexLine> {
    for await (const { bytes } of splitLines(createReadStream(join(this.folder, 'data', INDEX_FILE)))) {
      yield JSON.parse(bytes.toString()) as IndexLine;
    }
  }

  /** Undefined if the bag has no mbox. */
  async message(line: IndexLine): Promise<Buffer | undefined> {
    const [place, mbox] = [placeOf(line), this.mbox];
    if (!place || !mbox) return undefined;
    const bytes = await this.#mbox.read(join(this.folder, 'data', mbox), place);
    if (sha256(bytes) !== line.sha256)
      throw new MailcaskError('DAMAGED', `message ${line.id} does not match its SHA-256`);
    return bytes;
  }

  async verifyFile(path: string): Promise<void> {
    const hash = createHash('sha256');
    for await (const chunk of createReadStream(join(this.folder, path)) as AsyncIterable<Buffer>)
      hash.update(chunk);
    if (hash.digest('hex') !== this.hashes.get(path))
      throw new MailcaskError('DAMAGED', `${path} does not match its manifest`);
  }

  /** Checks every file, and reads every message the way that readers will. */
  async verify(signal?: AbortSignal): Promise<void> {
    for (const path of this.hashes.keys()) await this.verifyFile(path);
    let count = 0;
    for await (const line of this.lines()) {
      signal?.throwIfAborted();
      await this.message(line);
      count++;
    }
    if (count !== this.info.count)
      throw new MailcaskError('DAMAGED', `the index has ${count} of ${this.info.count} messages`);
  }
}
