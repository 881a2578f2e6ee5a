// Reads and checks a bag from its files alone, with no database.
import { verify } from 'node:crypto';
import { basename } from 'node:path';
import { inBatches } from '../base/batches.js';
import { MailcaskError } from '../base/errors.js';
import { splitLines } from '../base/lines.js';
import { sha256, sha256OfStream } from '../base/sha256.js';
import { MB } from '../base/units.js';
import { folderFiles, isPayload, type BagFiles } from './bag-files.js';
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
  entryPlaceOf,
  type BagInfo,
  type IndexLine,
} from './bag-format.js';
import { MboxFileReader } from './mbox-file-reader.js';

const VERIFIED_AT_ONCE = { items: 2000, bytes: 3 * MB };
/** This limits the tag files that are read whole. Those that Mailcask writes have a few hundred bytes. */
const MAX_TAG_FILE_SIZE = MB;

export async function readTagFile(files: BagFiles, name: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of files.stream(name)) {
    size += chunk.length;
    if (size > MAX_TAG_FILE_SIZE) throw new MailcaskError('DAMAGED', `${name} is larger than 1 MB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export class BagReader {
  /** These are the names of the payload files, without `data/`. */
  readonly payloadNames: string[];
  readonly tagManifestSha256: string;
  readonly hasAudit: boolean;
  readonly #mbox = new MboxFileReader();

  private constructor(
    readonly source: BagFiles,
    readonly info: BagInfo,
    private readonly tagManifest: Buffer,
    /** This maps the path of each tag file and payload file to the SHA-256 that its manifest gives. */
    readonly hashes: ReadonlyMap<string, string>,
    /** The bag claims to be signed with this key. An unsigned bag has none. */
    readonly publicKey: string | undefined,
  ) {
    this.payloadNames = [...hashes.keys()].filter(isPayload).map((path) => basename(path));
    this.tagManifestSha256 = sha256(tagManifest);
    this.hasAudit = hashes.has(AUDIT_FILE);
  }

  /** Opens a bag, given its folder or its files. This reads the manifests, and verifies nothing. */
  static async open(where: string | BagFiles): Promise<BagReader> {
    const source = typeof where === 'string' ? folderFiles(where) : where;
    const readText = async (name: string): Promise<string> => (await readTagFile(source, name)).toString();
    const info = parseBagInfo(await readText('bag-info.txt'));
    const tagManifest = await readTagFile(source, TAG_MANIFEST);
    const tagHashes = parseManifest(tagManifest.toString());
    const payloadHashes = parseManifest(await readText('manifest-sha256.txt'));
    // The tag files come last, so that the payload's manifest cannot override their hashes.
    const hashes = new Map([...payloadHashes, ...tagHashes]);
    const publicKey = tagHashes.has(BAG_KEY_FILE) ? await readText(BAG_KEY_FILE) : undefined;
    return new BagReader(source, info, tagManifest, hashes, publicKey);
  }

  /** Returns a reader of the same bag that takes its files from another copy. */
  withSource(source: BagFiles): BagReader {
    return new BagReader(source, this.info, this.tagManifest, this.hashes, this.publicKey);
  }

  /** Returns the bag's folder, or its URL if it is in a bucket. */
  get location(): string {
    return this.source.location;
  }

  /**
   * Returns the hash of each file by name, including the tag manifest and its signature, which no manifest lists.
   */
  async allHashes(): Promise<Map<string, string>> {
    const all = new Map(this.hashes);
    if (this.publicKey) all.set(SIGNATURE_FILE, sha256(await readTagFile(this.source, SIGNATURE_FILE)));
    all.set(TAG_MANIFEST, this.tagManifestSha256);
    return all;
  }

  /** Returns the file name of the bag's mbox, or null if it has none. */
  get mboxName(): string | null {
    return this.payloadNames.find((name) => MBOX_FILES.includes(name)) ?? null;
  }

  /**
   * Yields the lines of the index. It throws at a broken line, unless `onBroken` is given to take that line's
   * number.
   */
  async *indexLines(onBroken?: (number: number) => void): AsyncGenerator<IndexLine> {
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

  /** Returns the bytes of a message, checked against its SHA-256, or undefined if the bag has no mbox. */
  async readMessage(line: IndexLine, reader = this.#mbox): Promise<Buffer | undefined> {
    const place = entryPlaceOf(line);
    const { mboxName: mbox } = this;
    if (!place || !mbox) return undefined;
    const bytes = await reader.read(this.source, mbox, place);
    if (sha256(bytes) !== line.sha256)
      throw new MailcaskError('DAMAGED', `message ${line.id} does not match its SHA-256`);
    return bytes;
  }

  async verifyFile(path: string): Promise<void> {
    if ((await sha256OfStream(this.source.stream(path))) !== this.hashes.get(path))
      throw new MailcaskError('DAMAGED', `${path} does not match its manifest`);
  }

  /** Checks the signature against the bag's own key. Whether that key deserves trust is for the caller to judge. */
  async verifySignature(): Promise<void> {
    if (this.publicKey === undefined) return;
    const signature = await readTagFile(this.source, SIGNATURE_FILE);
    let isValid = false;
    try {
      isValid = verify(null, this.tagManifest, this.publicKey, signature);
    } catch {
      // A key that cannot be read counts as a signature that does not match.
    }
    if (!isValid) throw new MailcaskError('DAMAGED', `its signature does not match ${TAG_MANIFEST}`);
  }

  /** Checks the files against the manifests, and then the signature. `payload: false` leaves the payload out. */
  async verifyFiles({ payload = true } = {}): Promise<void> {
    for (const path of this.hashes.keys()) if (payload || !isPayload(path)) await this.verifyFile(path);
    await this.verifySignature();
  }

  /** Checks every file, and reads every message the way that readers will. */
  async verify(signal?: AbortSignal): Promise<void> {
    const readAll = async (lines: IndexLine[]): Promise<void> => {
      const reader = new MboxFileReader();
      for (const line of lines) await this.readMessage(line, reader);
    };
    // While one batch waits for its bytes to be read and unpacked, the other is hashed.
    let previousBatch = Promise.resolve();
    let count = 0;
    await this.verifyFiles();
    try {
      for await (const lines of inBatches(this.indexLines(), ({ size }) => size, VERIFIED_AT_ONCE)) {
        signal?.throwIfAborted();
        count += lines.length;
        const batchToAwait = previousBatch;
        previousBatch = readAll(lines);
        // The new batch is awaited later, so its rejection must not count as unhandled until then.
        previousBatch.catch(() => undefined);
        await batchToAwait;
      }
    } finally {
      await previousBatch;
    }
    if (count !== this.info.count)
      throw new MailcaskError('DAMAGED', `the index has ${count} of ${this.info.count} messages`);
  }
}
