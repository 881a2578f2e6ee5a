// Walks the bags in order and checks each against its manifests, its signature, the bag before it, and the ledger
// of mail.db if there is one. Bags may be rolled and expired meanwhile.
import { TAG_MANIFEST } from '../../../bag/bag-format.js';
import type { ListedBag } from '../../../bag/bag-listing.js';
import { BagReader } from '../../../bag/bag-reader.js';
import { formatErrorForUser, isCold } from '../../../base/errors.js';
import { fingerprint } from '../../archive/signing-keys.js';
import { isEmptiedOrRemoved, type ChainRecord } from '../../store/bag-ledger.js';
import { NOT_CHECKED, NO_PAYLOAD, checkPayload, checkTagFiles } from './bag-checks.js';
import { ChainGaps, type GapOptions } from './chain-gaps.js';
import { ExpiryNotices } from './expiry-notices.js';
import { isTrustedKey, type TrustedKeys } from './trusted-keys.js';
import { Findings, ignoreDamage, type Problem } from './verification.js';

/** In a chain that has no signed bag, the signatures start at this number, which no bag reaches. */
const NEVER_SIGNED = Infinity;

/** This is a bag of the chain, with the outcome of its checks. */
export interface Link extends ListedBag {
  bag: BagReader;
  /** This says whether its payload is gone because it has expired. */
  isExpired: boolean;
  /** This says whether its tag files, and so its audit log, passed their checks. */
  isTrusted: boolean;
  /** This says whether both its tag files and its payload passed their checks, as far as `checkPayload` needs them. */
  isWhole: boolean;
  /** This says whether any of its files is cold, and so was not checked. */
  isCold: boolean;
  /** This says whether it does not follow the bag before it, although nothing is wrong with that one. */
  isForked: boolean;
}

type CheckedBag = Omit<Link, 'isForked'>;

/** This is the bag that the next one must follow. */
interface PreviousBag {
  sequence: number;
  /** The hash of its tag manifest, if that is known. */
  hash: string | undefined;
  /** This says whether it was there and failed its checks, or could not be opened. */
  isDoubted: boolean;
}

export interface ChainOptions extends GapOptions {
  /** This is the bag that the source's list goes on from. */
  after?: Pick<ChainRecord, 'sequence' | 'tagManifestSha256'> | undefined;
  /** Checks a bag's payload, and is told whether the tag files passed their checks. The default reads all of it. */
  checkPayload?: (bag: BagReader, path: string, findings: Findings, isTrusted: boolean) => Promise<void>;
  trusted: TrustedKeys;
  /** The keys that have signed a bag are added to this set, in PEM. */
  signers?: Set<string>;
  /** These are the numbers of the bags whose expiry another branch of the chain tells of. */
  expiredElsewhere?: ReadonlySet<number>;
}

export class Chain {
  /** This many bags have had a cold tag file, so that their signature or their place in the chain is unproven. */
  unprovenBags = 0;
  #hasSeenSignature = false;
  /** Every bag from this number on must be signed. */
  #signedSince = NEVER_SIGNED;
  readonly #gaps: ChainGaps;
  readonly #notices: ExpiryNotices;

  constructor(private readonly options: ChainOptions) {
    this.#gaps = new ChainGaps(options);
    this.#notices = new ExpiryNotices(options.source, options.trusted);
  }

  /** Checks the bags in order, and yields each one that can be opened at all. */
  async *links(): AsyncGenerator<Link> {
    const { source, ledger, after, findings } = this.options;
    const lastRecorded = ledger?.last();
    const listed = await source.list();
    const lastListed = listed.at(-1);
    const newest =
      lastListed && (await BagReader.open(source.files(lastListed.path)).catch(ignoreDamageOrCold));
    this.#signedSince = Math.min(
      lastRecorded?.signedSince ?? NEVER_SIGNED,
      newest?.info.signedSince ?? NEVER_SIGNED,
    );

    let previous: PreviousBag = {
      sequence: after?.sequence ?? 0,
      hash: after?.tagManifestSha256,
      isDoubted: false,
    };
    for (const { path, sequence } of listed) {
      if (sequence <= previous.sequence) {
        findings.add('ORDER', source.nameInReports(path), `another bag also has the number ${sequence}`);
        continue;
      }
      if (sequence > previous.sequence + 1) previous = this.#crossGap(previous.sequence + 1, sequence - 1);
      const checked = await this.#checkBag({ path, sequence });
      const isInPlace = checked?.bag.info.sequence === sequence;
      const breaksChain =
        isInPlace && previous.hash !== undefined && checked.bag.info.previous !== previous.hash;
      if (breaksChain) this.#reportBreak(path, previous);
      const isForked = breaksChain && !previous.isDoubted;
      previous = {
        sequence,
        hash: isInPlace ? checked.bag.tagManifestSha256 : ledger?.get(sequence)?.tagManifestSha256,
        isDoubted: !checked?.isTrusted,
      };
      if (checked) yield { ...checked, isForked };
    }

    if (lastRecorded) {
      const gap = { first: previous.sequence + 1, last: lastRecorded.sequence, endsChain: true };
      this.#gaps.report(gap, this.#signedSince);
    }
    this.#checkChainIsSigned(lastListed, newest);
  }

  /** Reports the missing bags from `first` to `last`, and returns what the ledger knows of the last of them. */
  #crossGap(first: number, last: number): PreviousBag {
    this.#gaps.report({ first, last, endsChain: false }, this.#signedSince);
    return { sequence: last, hash: this.options.ledger?.get(last)?.tagManifestSha256, isDoubted: false };
  }

  #reportBreak(path: string, previous: PreviousBag): void {
    const { source, findings } = this.options;
    if (this.#gaps.warnIfGivenUp(previous.sequence)) return;
    findings.add(
      'CHAIN',
      source.nameInReports(path),
      `it does not follow bag ${previous.sequence}: one of the two was changed or replaced`,
    );
  }

  /** Reports a chain that does not end in a signed bag although keys were named, or whose signatures prove nothing. */
  #checkChainIsSigned(lastListed: ListedBag | undefined, newest: BagReader | undefined): void {
    const { source, ledger, trusted, findings } = this.options;
    if (trusted.requiresSignatures && !lastListed && !ledger)
      findings.add('MISSING', null, 'there is no bag at all');
    if (trusted.requiresSignatures && lastListed && newest && !newest.publicKey)
      findings.add('SIGNATURE', source.nameInReports(lastListed.path), 'it is not signed');
    if (trusted.keys.length === 0 && this.#hasSeenSignature)
      findings.warn(
        'No public key is known, so anyone may have made the signatures; name one with --archive-public-keys.',
      );
  }

  /**
   * Checks one bag by itself. Returns undefined if it cannot be opened, or if the ledger says that it is to go
   * altogether.
   */
  async #checkBag({ path, sequence }: ListedBag): Promise<CheckedBag | undefined> {
    const { ledger, findings, lost } = this.options;
    const tagFindings = new Findings();
    const payloadFindings = new Findings();
    const bag = await this.#openAndCheckFiles(path, tagFindings, payloadFindings);

    // The ledger is asked only after the reading, as the bag may have gone while it was being read.
    const record = ledger?.get(sequence);
    if (isEmptiedOrRemoved(record) && !record?.keepsTagFiles) return undefined;
    if (record) compareWithRecord({ path, sequence }, bag, record, tagFindings);

    const expiry = bag ? await this.#expiryOf(bag, path, record, payloadFindings) : 'none';
    const isExpired = expiry === 'expired';
    // An expiry excuses what is gone, and not what is there and wrong.
    const payloadProblems = payloadFindings.problems.filter(
      ({ code }) => expiry === 'none' || code !== 'MISSING',
    );
    const isTrusted = tagFindings.problemCount === 0;
    const isWhole = isTrusted && payloadProblems.length === 0 && expiry !== 'unknown';

    if (!isWhole && lost?.has(path)) {
      this.#gaps.warnOfLoss(sequence);
    } else {
      for (const problem of [...tagFindings.problems, ...payloadProblems]) this.#report(path, problem);
      // The payload may have more problems than are listed, and those count too.
      if (expiry === 'none') findings.problemCount += payloadFindings.problemCount - payloadProblems.length;
    }
    findings.includeColdWarnings(payloadFindings);
    if (tagFindings.hasMetCold()) this.unprovenBags++;
    const hasColdFile = tagFindings.hasMetCold() || payloadFindings.hasMetCold();
    return bag && { path, sequence, bag, isExpired, isTrusted, isWhole, isCold: hasColdFile };
  }

  /** Reports what a check of a bag has found. A cold file is no fault of the bag, and gets a warning. */
  #report(path: string, { code, detail }: Problem): void {
    const { source, findings } = this.options;
    if (code === 'COLD') findings.warnOfCold(`${NOT_CHECKED}: ${detail}.`);
    else findings.add(code, source.nameInReports(path), detail);
  }

  /** Says whether an expiry accounts for missing payload files. If only a cold bag could tell, that is a problem. */
  async #expiryOf(
    bag: BagReader,
    path: string,
    record: ChainRecord | undefined,
    payloadFindings: Findings,
  ): Promise<'expired' | 'none' | 'unknown'> {
    const { source, findings } = this.options;
    try {
      return (await this.#hasExpired(bag, record, payloadFindings)) ? 'expired' : 'none';
    } catch (error) {
      if (!isCold(error)) throw error;
      const detail = `payload files are gone, and a bag that may tell of their expiry cannot be read: ${formatErrorForUser(error)}`;
      findings.add('COLD', source.nameInReports(path), detail);
      return 'unknown';
    }
  }

  /** Returns the bag if it can be opened, also if a later check fails. */
  async #openAndCheckFiles(
    path: string,
    tagFindings: Findings,
    payloadFindings: Findings,
  ): Promise<BagReader | undefined> {
    const { source } = this.options;
    const checkItsPayload = this.options.checkPayload ?? checkPayload;
    let bag: BagReader | undefined;
    await tagFindings.check('CHANGED', path, async () => {
      bag = await BagReader.open(source.files(path));
      await checkTagFiles(bag, path, source.usesPresentNodeName, tagFindings);
      await this.#checkSignature(bag, path, tagFindings);
      await checkItsPayload(bag, path, payloadFindings, tagFindings.problemCount === 0);
    });
    return bag;
  }

  async #checkSignature(bag: BagReader, path: string, findings: Findings): Promise<void> {
    const { sequence, signedSince = NEVER_SIGNED } = bag.info;
    if (bag.publicKey === undefined) {
      if (sequence >= this.#signedSince)
        findings.add('SIGNATURE', path, 'it is not signed, although the chain is');
      return;
    }
    const isValid = await findings.check('SIGNATURE', path, () => bag.verifySignature());
    if (!isValid) return;
    this.#signedSince = Math.min(this.#signedSince, signedSince);
    this.#hasSeenSignature = true;
    this.options.signers?.add(bag.publicKey);
    if (!isTrustedKey(this.options.trusted, bag.publicKey))
      findings.add('SIGNATURE', path, `it is signed with an unknown key, ${fingerprint(bag.publicKey)}`);
  }

  /** Returns whether payload files are missing from the bag, and an expiry accounts for that. */
  async #hasExpired(
    { info, publicKey }: BagReader,
    record: ChainRecord | undefined,
    { problems }: Findings,
  ): Promise<boolean> {
    if (!problems.some(({ code }) => code === 'MISSING')) return false;
    if (this.options.expiredElsewhere?.has(info.sequence)) return true;
    if (publicKey !== undefined) return this.#notices.hasNoticeFor(info.sequence);
    if (record) return isEmptiedOrRemoved(record);
    const hasNoPayload = problems.some(({ detail }) => detail === NO_PAYLOAD);
    if (hasNoPayload)
      this.options.findings.warn('Unsigned bags without a payload are taken to have expired.');
    return hasNoPayload;
  }
}

/** A bag that is damaged or cold is reported in its own turn. */
function ignoreDamageOrCold(error: unknown): undefined {
  if (!isCold(error)) ignoreDamage(error);
}

function compareWithRecord(
  { path, sequence }: ListedBag,
  bag: BagReader | undefined,
  record: ChainRecord,
  findings: Findings,
): void {
  if (bag?.info.sequence === sequence && bag.tagManifestSha256 !== record.tagManifestSha256)
    findings.add('CHANGED', path, `${TAG_MANIFEST} is not the one that mail.db recorded`);
  if (record.path !== path) findings.add('ORDER', path, `it was moved from ${record.path}`);
}
