// Searches the audit logs of a chain for `expire-bag` entries. Such a notice in a later bag is what tells the expiry
// of a signed bag's payload from its theft.
import type { BagSource } from '../../../bag/bag-listing.js';
import { BagReader } from '../../../bag/bag-reader.js';
import type { AuditEntry } from '../../store/audit-entries.js';
import { isTrustedKey, type TrustedKeys } from './trusted-keys.js';
import { ignoreDamage } from './verification.js';

export class ExpiryNotices {
  /** These are the numbers of the bags whose expiry a later bag tells of. */
  readonly #expired = new Set<number>();
  readonly #searchedPaths = new Set<string>();

  constructor(
    private readonly source: BagSource,
    private readonly trusted: TrustedKeys,
  ) {}

  /**
   * Returns whether a later bag tells of this bag's expiry. It lists the bags anew, as that one may just have
   * been rolled.
   */
  async hasNoticeFor(sequence: number): Promise<boolean> {
    if (this.#expired.has(sequence)) return true;
    for (const { path } of await this.source.list()) {
      if (!this.#searchedPaths.has(path)) await this.#readNoticesIn(path).catch(ignoreDamage);
      this.#searchedPaths.add(path);
    }
    return this.#expired.has(sequence);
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
