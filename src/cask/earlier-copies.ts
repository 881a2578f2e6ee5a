// Finds the mail that an import need not store, because the folder has a copy that came from somewhere else.
//
// What the import has stored itself never counts here. So a source keeps all of its mail that differs in any byte, an
// export comes back whole, and a mail that lies in two folders of the source lands in both mailboxes.
//
// Mailcask 0.1 dropped folders from the names of mailboxes. A copy in such a mailbox counts only if that version can
// have imported it. Otherwise any mail in INBOX would keep its copies out of all other mailboxes.
import { sha256 } from '../base/sha256.js';
import { fingerprintUnlessNormal } from '../message/fingerprint.js';
import { seqsByFingerprint } from './search/fingerprints.js';
import type { SearchIndex } from './search/search-index.js';
import type { StoredCopy } from './store/message-table.js';
import type { Store } from './store/store.js';

/** This fact has the seq of the last message from before the first import that kept folder paths. */
const LAST_OLD_SEQ = 'cursor:import:folder-paths';

export interface SoughtMessage {
  raw: Buffer;
  /** A copy counts if it is in any of these. */
  mailboxes: readonly string[];
  /** A copy in this mailbox counts if Mailcask 0.1 can have imported it. */
  oldMailbox?: string | undefined;
}

interface Search extends Omit<SoughtMessage, 'raw'> {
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
  #lastOldSeq = 0;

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
    // The fact is on disk before the first message is, so a run that is cut off cannot pass for an old import.
    if (this.store.fact(LAST_OLD_SEQ) === undefined) this.store.setFact(LAST_OLD_SEQ, String(lastSeq));
    this.#lastOldSeq = Number(this.store.fact(LAST_OLD_SEQ));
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
  #searchStore({ raw, ...places }: SoughtMessage): Search {
    const copyWithHash = (hash: string): StoredCopy | undefined =>
      this.#choose(places, (mailboxes) => this.store.messages.copiesWithHash(hash, mailboxes));
    const hash = sha256(raw);
    const exactCopy = copyWithHash(hash);
    if (exactCopy) return { ...places, fingerprint: hash, copy: exactCopy };
    const fingerprint = fingerprintUnlessNormal(raw) ?? hash;
    return { ...places, fingerprint, copy: fingerprint === hash ? undefined : copyWithHash(fingerprint) };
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
        search.copy = this.#choose(search, (mailboxes) => store.messages.copiesAt(candidates, mailboxes));
    }
  }

  #choose(
    { mailboxes, oldMailbox }: Omit<SoughtMessage, 'raw'>,
    copiesIn: (mailboxes: readonly string[]) => StoredCopy[],
  ): StoredCopy | undefined {
    const copy = copiesIn(mailboxes).find(({ seq }) => !this.#isOwn(seq));
    if (copy || oldMailbox === undefined) return copy;
    return copiesIn([oldMailbox]).find((oldCopy) => this.#isOfOldImport(oldCopy));
  }

  /** Mail that has a remote address came over the network, and not from the files that are being imported. */
  #isOfOldImport({ seq, sha256: hash }: StoredCopy): boolean {
    if (seq > this.#lastOldSeq) return false;
    const messages = this.store.messages.idsWithHash(hash).map((id) => this.store.get(id));
    return messages.some(
      (message) => message?.seq === seq && message.receipt.envelope.remoteAddress === null,
    );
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
