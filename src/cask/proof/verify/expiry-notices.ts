// Searches the audit logs of a chain for `expire-bag` entries. Such a notice in a later bag is what tells the expiry
// of a signed bag's payload from its theft.
import type { BagSource } from '../../../bag/bag-listing.js';
import { BagReader } from '../../../bag/bag-reader.js';
import { isCold } from '../../../base/errors.js';
import type { AuditEntry } from '../../store/audit-entries.js';
import { isTrustedKey, type TrustedKeys } from './trusted-keys.js';
import { ignoreDamage } from './verification.js';

export class ExpiryNotices {
  /** These are the numbers of the bags whose expiry a later bag tells of. */
  readonly #expired = new Set<number>();
  readonly #searchedPaths = new Set<string>();
  /** This is the latest bag that could not be searched because it is cold. */
  #latestCold: { sequence: number; error: unknown } | undefined;

  constructor(
    private readonly source: BagSource,
    private readonly trusted: TrustedKeys,
  ) {}

  /**
   * Returns whether a later bag tells of this bag's expiry. It lists the bags anew, as that one may just have
   * been rolled. Throws `COLD` if there is no notice, and a later bag that may have one is cold.
   */
  async hasNoticeFor(sequence: number): Promise<boolean> {
    if (this.#expired.has(sequence)) return true;
    for (const listed of await this.source.list()) {
      if (this.#searchedPaths.has(listed.path)) continue;
      try {
        await this.#readNoticesIn(listed.path);
      } catch (error) {
        if (isCold(error)) this.#latestCold = { sequence: listed.sequence, error };
        else ignoreDamage(error);
      }
      this.#searchedPaths.add(listed.path);
    }
    if (this.#expired.has(sequence)) return true;
    if (this.#latestCold && this.#latestCold.sequence > sequence) throw this.#latestCold.error;
    return false;
  }

  /**
   * Notes the expiries that one bag tells of. A damaged or forged bag is ignored here, and reported in its own
   * turn.
   */
  async #readNoticesIn(path: string): Promise<void> {
    const bag = await BagReader.open(this.source.files(path));
    if (!bag.hasAudit || !bag.publicKey || !isTrustedKey(this.trusted, bag.publicKey)) return;
    await bag.verifyFiles({ payload: false });
    for await (const line of bag.auditLines()) {
      if (!line.includes('"expire-bag"')) continue;
      const entry = JSON.parse(line) as AuditEntry;
      if (entry.action === 'expire-bag' && entry.bag < bag.info.sequence) this.#expired.add(entry.bag);
    }
  }
}
