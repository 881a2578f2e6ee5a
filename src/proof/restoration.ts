// Fills a new mail.db from the bags, and then from the old one.
import { placeOf, type IndexLine } from '../archive/bag-format.js';
import { archiveSource } from '../archive/bag-listing.js';
import { BagReader } from '../archive/bag-reader.js';
import { recordOf, rememberBag } from '../archive/bag-recording.js';
import { addPublicKeys } from '../archive/signing.js';
import { inBatches } from '../base/batches.js';
import type { AuditEntry } from '../store/audit-log.js';
import type { BagPlaces } from '../store/bag-places.js';
import { SETTING_FACTS } from '../store/facts.js';
import type { Store } from '../store/store.js';
import { messagesIn } from './bag-messages.js';
import { carryOverBags, carryOverMessages } from './carry-over.js';
import { Chain, type Link } from './chain.js';
import type { OldStore } from './old-store.js';
import type { Rebuild, RebuildOptions } from './rebuild.js';
import type { Findings } from './verification.js';
import { keysForOthers } from './verify-bucket.js';
import { trustedKeys } from './verify.js';

export class Restoration {
  constructor(
    private readonly store: Store,
    private readonly old: OldStore,
    private readonly findings: Findings,
    private readonly options: RebuildOptions & { places: BagPlaces },
  ) {}

  async run(): Promise<Pick<Rebuild, 'messages' | 'bags' | 'holds' | 'carriedOver'>> {
    const { store, findings } = this;
    const { folder, places, publicKeys, actor, now } = this.options;
    const signers = new Set<string>();
    const own = trustedKeys(folder, publicKeys);
    const trusted = this.options.anyKey ? keysForOthers(own) : own;
    const source = archiveSource(places);
    await this.old.compareWith(source);
    const chain = new Chain({ source, ledger: this.old.ledger(), trusted, findings, keys: signers });
    const restored: Omit<Link, 'bag'>[] = [];
    for await (const { bag, ...link } of chain.links()) {
      const restore = (): Promise<void> => this.#restoreBag({ bag, ...link });
      const whole =
        (await findings.check('CHANGED', link.path, restore, 'not all of it could be read in: ')) &&
        link.whole;
      // Also if its mail is not back, as its log may place holds.
      restored.push({ ...link, whole });
      if (!whole && bag.info.count > 0 && !this.old.knowsAllOf(link.sequence))
        store.bags.markPartial(link.sequence);
    }
    for (const name of SETTING_FACTS)
      store.setFact(name, this.old.ask((old) => old.fact(name)) ?? store.fact(name));
    store.setFact('createdAt', store.fact('createdAt') ?? String(now));
    this.old.ask((old) => carryOverBags(old, store, places.remote()?.node));
    this.old.ask((old) => old.outbox.copyTo(store.outbox));
    for (const name of this.old.ask((old) => old.catalogue.madeMailboxes()) ?? [])
      store.catalogue.makeMailbox(name);
    const settled = new Set(restored.flatMap(({ sequence, whole }) => (whole ? sequence : [])));
    const carriedOver = this.old.store
      ? await carryOverMessages(this.old.store, store, settled, findings)
      : 0;

    // The log comes last, as it removes and changes mail from any source.
    const oldSeals = this.old.ask((old) => old.audit.seals()) ?? [];
    const links = new Map(restored.map((link) => [link.sequence, link]));
    for (const sequence of [...new Set([...links.keys(), ...oldSeals])].sort((a, b) => a - b)) {
      const link = links.get(sequence);
      if (!link?.trusted && oldSeals.includes(sequence))
        await this.#replay(this.old.auditLines(sequence), sequence);
      else if (link)
        await findings.check(
          'CHANGED',
          link.path,
          () => this.#replayBag(link),
          'its audit log cannot be read: ',
        );
    }
    await this.#replay(
      this.old.unsealedLines((id) => store.get(id) !== undefined),
      null,
    );
    // A bag that is not whole may hold mail that is not back, and so is never taken for empty.
    for (const { sequence, whole, expired } of restored) {
      if (!whole) store.bags.setState(sequence, 'sealed');
      else if (expired) store.bags.setState(sequence, 'emptied');
    }
    if (store.isJournal()) store.audit.append(actor, { action: 'rebuild' }, now);
    const keys = [...signers].filter((key) => trusted.keys.length === 0 || trusted.keys.includes(key));
    if (keys.length > 0) addPublicKeys(folder, keys);
    return {
      messages: store.totals().messages,
      bags: restored.length,
      holds: store.holds.list().length,
      carriedOver,
    };
  }

  async #restoreBag({ path, sequence, bag, expired, whole }: Link): Promise<void> {
    const { store } = this;
    const record = { ...recordOf(path, bag), sequence };
    const known = this.old.bag(sequence);
    store.bags.add(
      { ...record, keepsTags: record.keepsTags || expired || known?.keepsTags === true },
      'sealed',
      !expired && bag.source.isRemote() ? 'evicted' : known?.copy === 'uploaded' && whole ? 'uploaded' : null,
    );
    if (store.bags.get(sequence)?.copy === 'uploaded')
      store.copies.set(sequence, 'uploaded', this.old.ask((old) => old.copies.uploadedAt(sequence)) ?? 0);
    rememberBag(store, bag);
    if (expired) return;
    // Mail leaves an unsigned bag without a record, so only the old mail.db knows that it was deleted.
    const oldDecides = !bag.publicKey && this.old.knowsAllOf(sequence);
    const wasDeleted = (id: string): boolean => oldDecides && this.old.ask((old) => !old.get(id)) === true;
    // What the old mail.db has of a damaged bag is carried over instead, unless it had that for another node's.
    const isCarriedOver = (id: string): boolean =>
      !whole &&
      this.old.ask((old) => old.get(id) !== undefined && old.foreign.nodeOf(id) === undefined) === true;
    const isWanted = ({ line: { id } }: { line: IndexLine }): boolean =>
      !wasDeleted(id) && !isCarriedOver(id);
    const messages = messagesIn(bag, {
      brokenLine: (number) =>
        this.findings.add(
          'CHANGED',
          path,
          `line ${number} of its index cannot be read, so that message is not back`,
        ),
      noBytes: (id) => {
        if (!this.old.ask((old) => old.get(id)))
          this.findings.add('MISSING', path, `none of its formats has the bytes of message ${id}`);
      },
    });
    for await (const batch of inBatches(messages, ({ raw }) => raw?.length ?? 0)) {
      store.commit(() => {
        for (const { line, raw } of batch.filter(isWanted)) {
          if (!store.get(line.id)) store.restore(line, raw);
          store.bags.place(sequence, [{ id: line.id, place: placeOf(line) }]);
        }
      });
    }
  }

  /** A log that fails its checks may keep mail, and never give any up. */
  async #replayBag({ path, sequence, trusted }: Omit<Link, 'bag'>): Promise<void> {
    const bag = await BagReader.open(this.options.places.own(path));
    if (trusted || !bag.hasAudit) return this.#replay(bag.auditLines(), sequence);
    this.findings.warn(
      `Of the audit log in ${path}, only holds were taken; check "mailcask hold list" before any mail expires.`,
    );
    for await (const line of bag.auditLines()) {
      const entry = JSON.parse(line) as AuditEntry;
      const isNewHold =
        entry.action === 'hold' && !this.store.holds.list().some(({ name }) => name === entry.hold);
      if (isNewHold || entry.action === 'pin') await this.#replay([line], sequence);
    }
  }

  async #replay(lines: AsyncIterable<string> | Iterable<string>, sealedIn: number | null): Promise<void> {
    const { store } = this;
    for await (const batch of inBatches(lines, ({ length }) => length)) {
      store.commit(() => {
        for (const entry of store.audit.adopt(batch, sealedIn)) {
          if (entry.action === 'delete' || entry.action === 'expire') store.removals.remove(entry.messages);
          // Only a journal logs every change, and replaying some of them would undo the others.
          if (entry.action === 'change' && store.isJournal())
            for (const id of entry.messages) store.update(id, entry);
        }
      });
    }
  }
}
