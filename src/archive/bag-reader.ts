// Reads a bag from its folder alone.
import { createHash, verify } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { inBatches } from '../base/batches.js';
import { MailcaskError } from '../base/errors.js';
import { splitLines } from '../base/lines.js';
import { sha256 } from '../base/sha256.js';
import { MB } from '../base/units.js';
import { MboxFileReader } from '../store/mbox-file.js';
import {
  AUDIT_FILE,
  BAG_KEY_FILE,
  INDEX_FILE,
  MBOX_FILES,
  SIGNATURE_FILE,
  TAG_MANIFEST,
  parseBagInfo,
  parseIndexLine,
  parseManifest,
  placeOf,
  type BagInfo,
  type IndexLine,
} from './bag-format.js';

const VERIFIED_AT_ONCE = { items: 2000, bytes: 3 * MB };

export class BagReader {
  /** Names of the payload files. */
  readonly files: string[];
  readonly tagManifestSha256: string;
  readonly hasAudit: boolean;
  readonly #mbox = new MboxFileReader();

  private constructor(
    readonly folder: string,
    readonly info: BagInfo,
    private readonly tagManifest: Buffer,
    /** By path, of tag files and payload. */
    readonly hashes: ReadonlyMap<string, string>,
    /** The key that the bag claims to be signed with. */
    readonly publicKey: string | undefined,
  ) {
    this.files = [...hashes.keys()].filter((path) => path.startsWith('data/')).map((path) => basename(path));
    this.tagManifestSha256 = sha256(tagManifest);
    this.hasAudit = hashes.has(AUDIT_FILE);
  }

  static async open(folder: string): Promise<BagReader> {
    const text = (name: string): Promise<string> => readFile(join(folder, name), 'utf8');
    const info = parseBagInfo(await text('bag-info.txt'));
    const tagManifest = await readFile(join(folder, TAG_MANIFEST));
    const tags = parseManifest(tagManifest.toString());
    // The tags come last, so that the payload's manifest cannot speak for them.
    const hashes = new Map([...parseManifest(await text('manifest-sha256.txt')), ...tags]);
    return new BagReader(
      folder,
      info,
      tagManifest,
      hashes,
      tags.has(BAG_KEY_FILE) ? await text(BAG_KEY_FILE) : undefined,
    );
  }

  get mbox(): string | null {
    return this.files.find((name) => MBOX_FILES.includes(name)) ?? null;
  }

  /** Throws at a line that is broken, unless `onBroken` takes its number. */
  async *lines(onBroken?: (number: number) => void): AsyncGenerator<IndexLine> {
    let number = 0;
    for await (const { bytes } of splitLines(createReadStream(join(this.folder, 'data', INDEX_FILE)))) {
      const line = parseIndexLine(bytes.toString());
      number++;
      if (line) yield line;
      else if (onBroken) onBroken(number);
      else throw new MailcaskError('DAMAGED', `line ${number} of ${INDEX_FILE} is broken`);
    }
  }

  async *auditLines(): AsyncGenerator<string> {
    if (!this.hasAudit) return;
    for await (const { bytes } of splitLines(createReadStream(join(this.folder, AUDIT_FILE))))
      yield bytes.toString();
  }

  /** Undefined if the bag has no mbox. */
  async message(line: IndexLine, reader = this.#mbox): Promise<Buffer | undefined> {
    const [place, mbox] = [placeOf(line), this.mbox];
    if (!place || !mbox) return undefined;
    const bytes = await reader.read(join(this.folder, 'data', mbox), place);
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

  /** Against the bag's own key. Whether that key deserves trust is for the caller to judge. */
  async verifySignature(): Promise<void> {
    if (this.publicKey === undefined) return;
    const signature = await readFile(join(this.folder, SIGNATURE_FILE));
    let valid = false;
    try {
      valid = verify(null, this.tagManifest, this.publicKey, signature);
    } catch {
      // What is no key has signed nothing.
    }
    if (!valid) throw new MailcaskError('DAMAGED', `its signature does not match ${TAG_MANIFEST}`);
  }

  async verifyFiles({ payload = true } = {}): Promise<void> {
    for (const path of this.hashes.keys())
      if (payload || !path.startsWith('data/')) await this.verifyFile(path);
    await this.verifySignature();
  }

  /** Checks every file, and reads every message the way that readers will. */
  async verify(signal?: AbortSignal): Promise<void> {
    const readAll = async (lines: IndexLine[]): Promise<void> => {
      const reader = new MboxFileReader();
      for (const line of lines) await this.message(line, reader);
    };
    // While one batch waits for its bytes to be read and unpacked, the other is hashed.
    let earlier = Promise.resolve();
    let count = 0;
    await this.verifyFiles();
    try {
      for await (const lines of inBatches(this.lines(), ({ size }) => size, VERIFIED_AT_ONCE)) {
        signal?.throwIfAborted();
        count += lines.length;
        const [waited, reading] = [earlier, (earlier = readAll(lines))];
        reading.catch(() => undefined);
        await waited;
      }
    } finally {
      await earlier;
    }
    if (count !== this.info.count)
      throw new MailcaskError('DAMAGED', `the index has ${count} of ${this.info.count} messages`);
  }
}
