// Finds the mail that an import need not store, because the folder has a copy that came from somewhere else.
//
// What the import has stored itself never counts here. So a source keeps all of its mail that differs in any byte, an
// export comes back whole, and a mail that lies in two folders of the source lands in both mailboxes.
import { sha256 } from '../base/sha256.js';
import { fingerprintUnlessNormal } from '../message/fingerprint.js';
import { seqsByFingerprint } from './search/fingerprints.js';
import type { SearchIndex } from './search/search-index.js';
import type { StoredCopy } from './store/message-table.js';
import type { Store } from './store/store.js';

export interface SoughtMessage {
  raw: Buffer;
  /** A copy counts if it is in any of these. */
  mailboxes: readonly string[];
}

interface Search extends Pick<SoughtMessage, 'mailboxes'> {
  fingerprint: string;
  copy: StoredCopy | undefined;
}

/**
 * One instance serves one import.
 * @internal
 */
export class EarlierCopies {
  /** These are the stretches of seqs that this import has stored, in order. Both ends belong to a stretch. */
  readonly #own: { first: number; last: number }[] = [];

  constructor(
    private readonly store: Store,
    private readonly index: SearchIndex,
  ) {}

  /**
   * Returns for each message the SHA-256 of a stored copy, or undefined if there is none. If the index fails, it calls
   * `onIndexFailure` and returns the copies that mail.db alone can find.
   */
  async find(
    messages: readonly SoughtMessage[],
    onIndexFailure: (error: unknown) => void,
  ): Promise<(string | undefined)[]> {
    const lastSeq = this.#lastSeqOfOthers();
    if (lastSeq === 0) return messages.map(() => undefined);
    const searches = messages.map((message) => this.#searchStore(message));
    const open = searches.filter(({ copy }) => !copy);
    if (open.length > 0) await this.#searchIndex(open, lastSeq).catch(onIndexFailure);
    return searches.map(({ copy }) => copy?.sha256);
  }

  /** Notes the messages that this import has stored in one commit. */
  noteStored(ids: readonly string[]): void {
    const first = this.store.get(ids[0] ?? '')?.seq;
    if (first === undefined) return;
    const last = first + ids.length - 1;
    const latest = this.#own.at(-1);
    if (latest?.last === first - 1) latest.last = last;
    else this.#own.push({ first, last });
  }

  /** Looks for a copy that has the same bytes, and then for one that is in the normal form. */
  #searchStore({ raw, mailboxes }: SoughtMessage): Search {
    const hash = sha256(raw);
    const exactCopy = this.#choose(this.store.messages.copiesWithHash(hash, mailboxes));
    if (exactCopy) return { mailboxes, fingerprint: hash, copy: exactCopy };
    const fingerprint = fingerprintUnlessNormal(raw) ?? hash;
    const normalCopies =
      fingerprint === hash ? [] : this.store.messages.copiesWithHash(fingerprint, mailboxes);
    return { mailboxes, fingerprint, copy: this.#choose(normalCopies) };
  }

  async #searchIndex(searches: readonly Search[], lastSeq: number): Promise<void> {
    const { store, index } = this;
    // Waiting for each new try of a failing index would hold up every batch.
    if (index.failure && index.countUnindexed(lastSeq) > 0) throw index.failure;
    const fingerprints = searches.map(({ fingerprint }) => fingerprint);
    const seqs = await index.read(lastSeq, () => seqsByFingerprint(store.folder, fingerprints));
    for (const search of searches) {
      const candidates = seqs.get(search.fingerprint) ?? [];
      if (candidates.length > 0)
        search.copy = this.#choose(store.messages.copiesAt(candidates, search.mailboxes));
    }
  }

  #choose(copies: readonly StoredCopy[]): StoredCopy | undefined {
    return copies.find(({ seq }) => !this.#isOwn(seq));
  }

  #isOwn(seq: number): boolean {
    const stretch = this.#own.find(({ last }) => seq <= last);
    return stretch !== undefined && seq >= stretch.first;
  }

  /** Returns the seq of the latest message that this import has not stored, or 0 if there has been none. */
  #lastSeqOfOthers(): number {
    const { lastSeq } = this.store.totals();
    const latest = this.#own.at(-1);
    return latest?.last === lastSeq ? latest.first - 1 : lastSeq;
  }
}
