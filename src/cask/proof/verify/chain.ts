// Walks the bags in order and checks each against its manifests, its signature, the bag before it, and the ledger
// of mail.db if there is one. Bags may be rolled and expired meanwhile.
import { TAG_MANIFEST } from '../../../bag/bag-format.js';
import type { BagSource, ListedBag } from '../../../bag/bag-listing.js';
import { BagReader } from '../../../bag/bag-reader.js';
import type { LostBags } from '../../archive/lost-bags.js';
import { fingerprint } from '../../archive/signing-keys.js';
import type { AuditEntry } from '../../store/audit-entries.js';
import { isGone, type ChainLedger, type ChainRecord } from '../../store/bag-ledger.js';
import { NO_PAYLOAD, checkPayload, checkTagFiles } from './bag-checks.js';
import { Findings, ignoreDamage } from './verification.js';

export interface Link extends ListedBag {
  bag: BagReader;
  /** Its payload is gone, and rightly so. */
  expired: boolean;
  /** Its tag files, and so its audit log, are what they should be. */
  trusted: boolean;
  /** So is its payload. */
  whole: boolean;
  /** It does not follow the bag before it, although nothing is wrong with that one. */
  forked: boolean;
}

export interface ChainOptions {
  source: BagSource;
  ledger: ChainLedger | undefined;
  /** The bag that the source's list goes on from. */
  after?: Pick<ChainRecord, 'sequence' | 'tagManifestSha256'> | undefined;
  /** Default: reads all of it. It is also told whether the bag's tag files can be trusted. */
  checkPayload?: (bag: BagReader, path: string, findings: Findings, trusted: boolean) => Promise<void>;
  /** PEM. With `given`, the user named them, and so expects signatures. */
  trusted: { keys: readonly string[]; given: boolean };
  findings: Findings;
  /** Gathers the keys that signed, in PEM. */
  keys?: Set<string>;
  /** What is wrong with a bag that an operator has given up is a warning, and no longer a problem. */
  lost?: LostBags | undefined;
  /** The numbers of the bags whose expiry another branch of the chain tells of. */
  expiredElsewhere?: ReadonlySet<number>;
}

export class Chain {
  #isSigned = false;
  #signedSince = Infinity;
  /** The bags whose expiry a later bag tells of, and the bags that have been searched for that. */
  readonly #noticed = new Set<number>();
  readonly #searched = new Set<string>();

  constructor(private readonly options: ChainOptions) {}

  /** Gives the bags that can be opened at all. */
  async *links(): AsyncGenerator<Link> {
    const { source, ledger, after, trusted, findings } = this.options;
    const recorded = ledger?.last();
    const listed = await source.list();
    const last = listed.at(-1);
    const newest = last && (await BagReader.open(source.files(last.path)).catch(ignoreDamage));
    this.#signedSince = Math.min(recorded?.signedSince ?? Infinity, newest?.info.signedSince ?? Infinity);
    let before: { sequence: number; hash?: string | undefined; doubted?: boolean } = {
      sequence: after?.sequence ?? 0,
      hash: after?.tagManifestSha256,
    };
    for (const { path, sequence } of listed) {
      if (sequence <= before.sequence) {
        findings.add('ORDER', source.name(path), `another bag also has the number ${sequence}`);
        continue;
      }
      if (sequence > before.sequence + 1)
        before = { sequence: sequence - 1, hash: this.#missing(before.sequence + 1, sequence - 1) };
      const link = await this.#check({ path, sequence });
      const isInPlace = link?.bag.info.sequence === sequence;
      const breaks = isInPlace && before.hash !== undefined && link.bag.info.previous !== before.hash;
      if (breaks && !this.#isLost(before.sequence))
        findings.add(
          'CHAIN',
          source.name(path),
          `it does not follow bag ${before.sequence}: one of the two was changed or replaced`,
        );
      const forked = breaks && !before.doubted;
      before = {
        sequence,
        hash: isInPlace ? link.bag.tagManifestSha256 : ledger?.get(sequence)?.tagManifestSha256,
        doubted: !link?.trusted,
      };
      if (link) yield { ...link, forked };
    }
    if (recorded) this.#missing(before.sequence + 1, recorded.sequence, recorded.sequence);
    if (trusted.given && listed.length === 0 && !ledger)
      findings.add('MISSING', null, 'there is no bag at all');
    if (trusted.given && last && newest && !newest.publicKey)
      findings.add('SIGNATURE', source.name(last.path), 'it is not signed');
    if (trusted.keys.length === 0 && this.#isSigned)
      findings.warn(
        'No public key is known, so anyone may have made the signatures; name one with --archive-public-keys.',
      );
  }

  /** Returns the hash that the last of them had, if that is known. */
  #missing(first: number, last: number, endOfChain?: number): string | undefined {
    const { source, ledger, findings } = this.options;
    const known = Math.min(last, ledger?.last()?.sequence ?? 0);
    for (let sequence = first; sequence <= known; sequence++) {
      if (this.#isLost(sequence)) continue;
      const record = ledger?.get(sequence);
      if (record ? !isGone(record) || record.keepsTags : sequence >= this.#signedSince)
        findings.add(
          'MISSING',
          source.name(record?.path ?? null),
          `${sequence === endOfChain ? 'the last bag, ' : 'bag '}${sequence}${sequence === endOfChain ? ',' : ''} is missing`,
        );
    }
    let from = Math.max(first, known + 1);
    while (from <= last && this.#isLost(from)) from++;
    const which = from === last ? `bag ${last} is` : `bags ${from} to ${last} are`;
    if (from <= last && last >= this.#signedSince)
      findings.add('MISSING', source.name(null), `${which} missing`);
    else if (from <= last)
      findings.warn(`The unsigned ${which} not there, as happens when all mail in a bag is deleted.`);
    return ledger?.get(last)?.tagManifestSha256;
  }

  #isLost(sequence: number): boolean {
    const isLost = this.options.lost?.explainsGapAt(sequence) === true;
    if (isLost) this.#warnOfLoss(sequence);
    return isLost;
  }

  #warnOfLoss(sequence: number): void {
    this.options.findings.warn(
      `Bag ${sequence} is missing or damaged, and was given up; the audit log says by whom and why.`,
    );
  }

  async #check({ path, sequence }: ListedBag): Promise<Omit<Link, 'forked'> | undefined> {
    const { source, ledger, findings, checkPayload: check = checkPayload } = this.options;
    const [tags, payload] = [new Findings(), new Findings()];
    let bag: BagReader | undefined;
    await tags.check('CHANGED', path, async () => {
      bag = await BagReader.open(source.files(path));
      await checkTagFiles(bag, path, source.renames, tags);
      await this.#checkSignature(bag, path, tags);
      await check(bag, path, payload, tags.problemCount === 0);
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
      (await this.#hasExpired(
        bag,
        record,
        payload.problems.some(({ detail }) => detail === NO_PAYLOAD),
      ));
    // An expiry excuses what is gone, and not what is there and wrong.
    const wrong = payload.problems.filter(({ code }) => !(expired && code === 'MISSING'));
    const isExcused = tags.problemCount + wrong.length > 0 && this.options.lost?.has(path);
    if (isExcused) {
      this.#warnOfLoss(sequence);
    } else {
      for (const { code, detail } of [...tags.problems, ...wrong])
        findings.add(code, source.name(path), detail);
      findings.problemCount += expired ? 0 : payload.problemCount - wrong.length;
    }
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

  async #checkSignature(bag: BagReader, path: string, findings: Findings): Promise<void> {
    const { sequence, signedSince = Infinity } = bag.info;
    if (bag.publicKey === undefined) {
      if (sequence >= this.#signedSince)
        findings.add('SIGNATURE', path, 'it is not signed, although the chain is');
    } else if (await findings.check('SIGNATURE', path, () => bag.verifySignature())) {
      const { keys } = this.options.trusted;
      this.#signedSince = Math.min(this.#signedSince, signedSince);
      this.#isSigned = true;
      this.options.keys?.add(bag.publicKey);
      if (keys.length > 0 && !keys.includes(bag.publicKey))
        findings.add('SIGNATURE', path, `it is signed with an unknown key, ${fingerprint(bag.publicKey)}`);
    }
  }

  async #hasExpired(
    { info, publicKey }: BagReader,
    record: ChainRecord | undefined,
    isBare: boolean,
  ): Promise<boolean> {
    if (this.options.expiredElsewhere?.has(info.sequence)) return true;
    if (publicKey === undefined) {
      if (record) return isGone(record);
      if (!isBare) return false;
      this.options.findings.warn('Unsigned bags without a payload are taken to have expired.');
      return true;
    }
    for (const { path } of this.#noticed.has(info.sequence) ? [] : await this.options.source.list()) {
      if (!this.#searched.has(path)) await this.#readNotices(path).catch(ignoreDamage);
      this.#searched.add(path);
    }
    return this.#noticed.has(info.sequence);
  }

  /** A bag that is damaged or forged has no say, and is reported when its own turn comes. */
  async #readNotices(path: string): Promise<void> {
    const bag = await BagReader.open(this.options.source.files(path));
    const { keys } = this.options.trusted;
    if (!bag.hasAudit || !bag.publicKey || (keys.length > 0 && !keys.includes(bag.publicKey))) return;
    await bag.verifyFiles({ payload: false });
    for await (const line of bag.auditLines()) {
      const entry = line.includes('"expire-bag"') ? (JSON.parse(line) as AuditEntry) : undefined;
      if (entry?.action === 'expire-bag' && entry.bag < bag.info.sequence) this.#noticed.add(entry.bag);
    }
  }
}
