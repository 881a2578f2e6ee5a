// Reads a bag from its files alone.
import { verify } from 'node:crypto';
import { basename } from 'node:path';
import { inBatches } from '../base/batches.js';
import { MailcaskError } from '../base/errors.js';
import { splitLines } from '../base/lines.js';
import { sha256, sha256Of } from '../base/sha256.js';
import { MB } from '../base/units.js';
import { folderFiles, isPayload, type BagFiles } from './bag-files.js';
import { MboxFileReader } from './mbox-file.js';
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
/** Of the files that are read whole. Ours have a few hundred bytes. */
const MAX_TAG_FILE = MB;

export async function readTagFile(files: BagFiles, name: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of files.stream(name)) {
    if ((size += chunk.length) > MAX_TAG_FILE)
      throw new MailcaskError('DAMAGED', `${name} is larger than 1 MB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export class BagReader {
  /** Names of the payload files. */
  readonly files: string[];
  readonly tagManifestSha256: string;
  readonly hasAudit: boolean;
  readonly #mbox = new MboxFileReader();

  private constructor(
    readonly source: BagFiles,
    readonly info: BagInfo,
    private readonly tagManifest: Buffer,
    /** By path, of tag files and payload. */
    readonly hashes: ReadonlyMap<string, string>,
    /** The key that the bag claims to be signed with. */
    readonly publicKey: string | undefined,
  ) {
    this.files = [...hashes.keys()].filter(isPayload).map((path) => basename(path));
    this.tagManifestSha256 = sha256(tagManifest);
    this.hasAudit = hashes.has(AUDIT_FILE);
  }

  /** From a folder, or from wherever else its files are. */
  static async open(where: string | BagFiles): Promise<BagReader> {
    const source = typeof where === 'string' ? folderFiles(where) : where;
    const text = async (name: string): Promise<string> => (await readTagFile(source, name)).toString();
    const info = parseBagInfo(await text('bag-info.txt'));
    const tagManifest = await readTagFile(source, TAG_MANIFEST);
    const tags = parseManifest(tagManifest.toString());
    // The tags come last, so that the payload's manifest cannot speak for them.
    const hashes = new Map([...parseManifest(await text('manifest-sha256.txt')), ...tags]);
    return new BagReader(
      source,
      info,
      tagManifest,
      hashes,
      tags.has(BAG_KEY_FILE) ? await text(BAG_KEY_FILE) : undefined,
    );
  }

  /** The same bag, read from another copy. */
  at(source: BagFiles): BagReader {
    return new BagReader(source, this.info, this.tagManifest, this.hashes, this.publicKey);
  }

  /** The folder or URL. */
  get folder(): string {
    return this.source.location;
  }

  /** Of all its files, by name: also of the two that no manifest lists. */
  async allHashes(): Promise<Map<string, string>> {
    const all = new Map(this.hashes);
    if (this.publicKey) all.set(SIGNATURE_FILE, sha256(await readTagFile(this.source, SIGNATURE_FILE)));
    return all.set(TAG_MANIFEST, this.tagManifestSha256);
  }

  get mbox(): string | null {
    return this.files.find((name) => MBOX_FILES.includes(name)) ?? null;
  }

  /** Throws at a line that is broken, unless `onBroken` takes its number. */
  async *lines(onBroken?: (number: number) => void): AsyncGenerator<IndexLine> {
    let number = 0;
    for await (const { bytes } of splitLines(this.source.stream(`data/${INDEX_FILE}`))) {
      const line = parseIndexLine(bytes.toString());
      number++;
      if (line) yield line;
      else if (onBroken) onBroken(number);
      else throw new MailcaskError('DAMAGED', `line ${number} of ${INDEX_FILE} is broken`);
    }
  }

  async *auditLines(): AsyncGenerator<string> {
    if (!this.hasAudit) return;
    for await (const { bytes } of splitLines(this.source.stream(AUDIT_FILE))) yield bytes.toString();
  }

  /** Undefined if the bag has no mbox. */
  async message(line: IndexLine, reader = this.#mbox): Promise<Buffer | undefined> {
    const [place, mbox] = [placeOf(line), this.mbox];
    if (!place || !mbox) return undefined;
    const bytes = await reader.read(this.source, mbox, place);
    if (sha256(bytes) !== line.sha256)
      throw new MailcaskError('DAMAGED', `message ${line.id} does not match its SHA-256`);
    return bytes;
  }

  async verifyFile(path: string): Promise<void> {
    if ((await sha256Of(this.source.stream(path))) !== this.hashes.get(path))
      throw new MailcaskError('DAMAGED', `${path} does not match its manifest`);
  }

  /** Against the bag's own key. Whether that key deserves trust is for the caller to judge. */
  async verifySignature(): Promise<void> {
    if (this.publicKey === undefined) return;
    const signature = await readTagFile(this.source, SIGNATURE_FILE);
    let valid = false;
    try {
      valid = verify(null, this.tagManifest, this.publicKey, signature);
    } catch {
      // What is no key has signed nothing.
    }
    if (!valid) throw new MailcaskError('DAMAGED', `its signature does not match ${TAG_MANIFEST}`);
  }

  async verifyFiles({ payload = true } = {}): Promise<void> {
    for (const path of this.hashes.keys()) if (payload || !isPayload(path)) await this.verifyFile(path);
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
