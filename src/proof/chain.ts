// Walks the bags in order and checks each against its manifests, its signature, the bag before it, and the ledger
// of mail.db if there is one. Bags may be rolled and expired meanwhile.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { SIGNATURE_FILE, TAG_MANIFEST, bagPath } from '../archive/bag-format.js';
import { listBags, type ListedBag } from '../archive/bag-listing.js';
import { BagReader } from '../archive/bag-reader.js';
import { fingerprint } from '../archive/signing.js';
import type { AuditEntry } from '../store/audit-log.js';
import type { BagLedger, RecordedBag } from '../store/bag-ledger.js';
import { Findings } from './verification.js';

export interface Link extends ListedBag {
  bag: BagReader;
  /** Its payload is gone, and rightly so. */
  expired: boolean;
  /** Its tag files, and so its audit log, are what they should be. */
  trusted: boolean;
  /** So is its payload. */
  whole: boolean;
}

export interface ChainOptions {
  archive: string;
  ledger: Pick<BagLedger, 'get' | 'last'> | undefined;
  /** PEM. With `given`, the user named them, and so expects signatures. */
  trusted: { keys: readonly string[]; given: boolean };
  findings: Findings;
}

const isGone = (record: RecordedBag | undefined): boolean =>
  record?.state === 'emptied' || record?.state === 'removed';

export class Chain {
  /** Those that signed, in PEM. */
  readonly keys = new Set<string>();
  #signedSince = Infinity;
  /** The bags whose expiry a later bag tells of, and the bags that have been searched for that. */
  readonly #noticed = new Set<number>();
  readonly #searched = new Set<string>();

  constructor(private readonly options: ChainOptions) {}

  /** Gives the bags that can be opened at all. */
  async *links(): AsyncGenerator<Link> {
    const { archive, ledger, trusted, findings } = this.options;
    const recorded = ledger?.last();
    const listed = listBags(archive);
    const newest = await BagReader.open(join(archive, listed.at(-1)?.path ?? '')).catch(() => undefined);
    this.#signedSince = Math.min(recorded?.signedSince ?? Infinity, newest?.info.signedSince ?? Infinity);
    let before: { sequence: number; hash?: string | undefined } = { sequence: 0 };
    for (const { path, sequence } of listed) {
      if (sequence === before.sequence) {
        findings.add('ORDER', path, `another bag also has the number ${sequence}`);
        continue;
      }
      if (sequence > before.sequence + 1)
        before = { sequence: sequence - 1, hash: this.#missing(before.sequence + 1, sequence - 1) };
      const link = await this.#check({ path, sequence });
      if (
        link?.bag.info.sequence === sequence &&
        before.hash !== undefined &&
        link.bag.info.previous !== before.hash
      )
        findings.add(
          'CHAIN',
          path,
          `it does not follow bag ${before.sequence}: one of the two was changed or replaced`,
        );
      before = {
        sequence,
        hash:
          link?.bag.info.sequence === sequence
            ? link.bag.tagManifestSha256
            : ledger?.get(sequence)?.tagManifestSha256,
      };
      if (link) yield link;
    }
    if (recorded) this.#missing(before.sequence + 1, recorded.sequence, recorded.sequence);
    if (trusted.given && listed.length === 0 && !ledger)
      findings.add('MISSING', null, 'there is no bag at all');
    if (trusted.given && newest && !newest.publicKey)
      findings.add('SIGNATURE', listed.at(-1)?.path ?? null, 'it is not signed');
    if (trusted.keys.length === 0 && this.keys.size > 0)
      findings.warn(
        'No public key is known, so anyone may have made the signatures; name one with --archive-public-keys.',
      );
  }

  /** Returns the hash that the last of them had, if that is known. */
  #missing(first: number, last: number, endOfChain?: number): string | undefined {
    const { ledger, findings } = this.options;
    const known = Math.min(last, ledger?.last()?.sequence ?? 0);
    for (let sequence = first; sequence <= known; sequence++) {
      const record = ledger?.get(sequence);
      if (record ? !isGone(record) || record.keepsTags : sequence >= this.#signedSince)
        findings.add(
          'MISSING',
          record?.path ?? null,
          `${sequence === endOfChain ? 'the last bag, ' : 'bag '}${sequence}${sequence === endOfChain ? ',' : ''} is missing`,
        );
    }
    const from = Math.max(first, known + 1);
    const which = from === last ? `bag ${last} is` : `bags ${from} to ${last} are`;
    if (from <= last && last >= this.#signedSince) findings.add('MISSING', null, `${which} missing`);
    else if (from <= last)
      findings.warn(`The unsigned ${which} not there, as happens when all mail in a bag is deleted.`);
    return ledger?.get(last)?.tagManifestSha256;
  }

  async #check({ path, sequence }: ListedBag): Promise<Link | undefined> {
    const { archive, ledger, findings } = this.options;
    const [tags, payload] = [new Findings(), new Findings()];
    let bag: BagReader | undefined;
    await tags.check('CHANGED', path, async () => {
      bag = await BagReader.open(join(archive, path));
      await this.#checkTags(bag, path, tags);
      await checkPayload(bag, path, payload);
    });
    // Asked only now, as the bag may have gone while it was being read.
    const record = ledger?.get(sequence);
    if (isGone(record) && !record?.keepsTags) return undefined;
    if (bag && record && record.tagManifestSha256 !== bag.tagManifestSha256 && bag.info.sequence === sequence)
      tags.add('CHANGED', path, `${TAG_MANIFEST} is not the one that mail.db recorded`);
    if (record && record.path !== path) tags.add('ORDER', path, `it was moved from ${record.path}`);
    const expired =
      bag !== undefined &&
      payload.problems.some(({ code }) => code === 'MISSING') &&
      (await this.#hasExpired(bag, record));
    // An expiry excuses what is gone, and not what is there and wrong.
    const wrong = payload.problems.filter(({ code }) => !(expired && code === 'MISSING'));
    for (const { code, detail } of [...tags.problems, ...wrong]) findings.add(code, path, detail);
    findings.problemCount += expired ? 0 : payload.problemCount - wrong.length;
    const trusted = tags.problemCount === 0;
    return (
      bag && {
        path,
        sequence,
        bag,
        expired,
        trusted,
        whole: trusted && wrong.length === 0,
      }
    );
  }

  async #checkTags(bag: BagReader, path: string, findings: Findings): Promise<void> {
    const { node, sequence, createdAt, signedSince = Infinity } = bag.info;
    for (const file of bag.hashes.keys())
      if (!file.startsWith('data/')) await findings.check('CHANGED', path, () => bag.verifyFile(file));
    if (bagPath(node, sequence, createdAt) !== path)
      findings.add(
        'ORDER',
        path,
        `it is out of order: its files are those of ${bagPath(node, sequence, createdAt)}`,
      );
    if (bag.publicKey === undefined) {
      if (sequence >= this.#signedSince)
        findings.add('SIGNATURE', path, 'it is not signed, although the chain is');
    } else if (await findings.check('SIGNATURE', path, () => bag.verifySignature())) {
      const { keys } = this.options.trusted;
      this.#signedSince = Math.min(this.#signedSince, signedSince);
      this.keys.add(bag.publicKey);
      if (keys.length > 0 && !keys.includes(bag.publicKey))
        findings.add('SIGNATURE', path, `it is signed with an unknown key, ${fingerprint(bag.publicKey)}`);
    }
  }

  async #hasExpired(
    { info, folder, publicKey }: BagReader,
    record: RecordedBag | undefined,
  ): Promise<boolean> {
    if (publicKey === undefined) {
      if (record) return isGone(record);
      if (existsSync(join(folder, 'data'))) return false;
      this.options.findings.warn('Unsigned bags without a payload are taken to have expired.');
      return true;
    }
    for (const { path } of this.#noticed.has(info.sequence) ? [] : listBags(this.options.archive)) {
      if (!this.#searched.has(path)) await this.#readNotices(path).catch(() => undefined);
      this.#searched.add(path);
    }
    return this.#noticed.has(info.sequence);
  }

  /** A bag that is damaged or forged has no say, and is reported when its own turn comes. */
  async #readNotices(path: string): Promise<void> {
    const bag = await BagReader.open(join(this.options.archive, path));
    const { keys } = this.options.trusted;
    if (!bag.hasAudit || !bag.publicKey || (keys.length > 0 && !keys.includes(bag.publicKey))) return;
    await bag.verifyFiles({ payload: false });
    for await (const line of bag.auditLines()) {
      const entry = line.includes('"expire-bag"') ? (JSON.parse(line) as AuditEntry) : undefined;
      if (entry?.action === 'expire-bag' && entry.bag < bag.info.sequence) this.#noticed.add(entry.bag);
    }
  }
}

async function checkPayload(bag: BagReader, path: string, findings: Findings): Promise<void> {
  const isThere = (name: string): boolean => existsSync(join(bag.folder, name));
  await findings.check('CHANGED', path, () => {
    const names = ['', 'data/']
      .filter(isThere)
      .flatMap((folder) => readdirSync(join(bag.folder, folder)).map((name) => folder + name));
    const expected = [...bag.hashes.keys(), 'data', TAG_MANIFEST, bag.publicKey && SIGNATURE_FILE];
    for (const name of names)
      if (!expected.includes(name)) findings.add('CHANGED', path, `${name} is in no manifest`);
  });
  if (!isThere('data')) {
    findings.add('MISSING', path, 'its payload is gone, and nothing says that it expired');
    return;
  }
  for (const name of bag.files) await findings.check('CHANGED', path, () => bag.verifyFile(`data/${name}`));
  const mbox = `data/${bag.mbox ?? ''}`;
  const readAll = async (): Promise<void> => {
    let count = 0;
    for await (const line of bag.lines()) {
      await bag.message(line).catch(() => {
        if (isThere(mbox)) findings.add('CHANGED', path, `message ${line.id} is damaged`);
      });
      count++;
    }
    if (count !== bag.info.count) throw new Error(`it has ${count} of ${bag.info.count} messages`);
  };
  await findings.check('CHANGED', path, readAll, 'its index cannot be read: ');
}
