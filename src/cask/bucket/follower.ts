// Reads another node's bags into this folder's store and index. A bag is downloaded and checked first, and stays on
// disk until it is indexed: an indexer that waited for the bucket would hold up this node's own mail.
import { join } from 'node:path';
import { INDEX_FILE, placeOf } from '../../bag/bag-format.js';
import { bucketSource } from '../../bag/bag-listing.js';
import type { BagReader } from '../../bag/bag-reader.js';
import { recordOf } from '../archive/bag-recording.js';
import type { Prefix } from '../archive/prefix-owner.js';
import { inBatches } from '../../base/batches.js';
import { MailcaskError } from '../../base/errors.js';
import { removeScratch } from '../../base/scratch.js';
import { MB } from '../../base/units.js';
import type { DataFolder } from '../data-folder.js';
import { forgetForeignMail } from '../gate/spare-copies.js';
import { checkNames } from '../proof/verify/bag-checks.js';
import { messagesIn } from '../proof/bag-messages.js';
import { Chain, type ChainOptions, type Link } from '../proof/verify/chain.js';
import { Findings } from '../proof/verify/verification.js';
import type { AuditEntry } from '../store/audit-entries.js';
import { folderFiles } from '../../bag/bag-files.js';
import type { ChainRecord } from '../store/bag-ledger.js';
import { INCOMING } from '../store/bag-places.js';
import type { Fact } from '../store/facts.js';
import { givingWay } from '../store/give-way.js';
import { isId } from '../../message/ids.js';
import { downloadFiles } from './bag-transfer.js';

const AT_ONCE = { items: 200, bytes: 4 * MB };

export interface FollowCounts {
  /** Bags and messages of other nodes that are new here. */
  readBags: number;
  readMessages: number;
  /** Their messages that they have deleted or expired since. */
  removedMessages: number;
}

/** The last of a node's bags up to which all was well. */
export const cursorOf = (node: string): Fact => `cursor:node:${node}`;

export const noCounts = (): FollowCounts => ({ readBags: 0, readMessages: 0, removedMessages: 0 });

/**
 * Waits for the index to have what was downloaded, also before a crash, and then gives the room back.
 * @internal
 */
export async function clearIncoming({ store, index }: DataFolder): Promise<void> {
  await index.read(store.totals().lastSeq, () => undefined);
  await removeScratch(join(store.folder, INCOMING));
}

/** @internal */
export class Follower {
  /** About this node alone. */
  readonly findings = new Findings();
  #counts = noCounts();
  #reached: Pick<ChainRecord, 'path' | 'sequence' | 'tagManifestSha256'> | undefined;
  #forked = false;

  constructor(
    private readonly folder: DataFolder,
    private readonly prefix: Prefix,
    private readonly trusted: ChainOptions['trusted'],
  ) {}

  /**
   * A new follower goes on from the last bag up to which all was well, and so meets a bad bag again and can take it
   * once it is mended. Bags beyond a bad one are read, as it must not hide them for good. A second call reads only
   * what has come since the first.
   */
  async run(counts: FollowCounts): Promise<void> {
    this.#counts = counts;
    if (this.#forked) return;
    const { findings, trusted } = this;
    const { store } = this.folder;
    const { bucket, node } = this.prefix;
    const cursor = cursorOf(node);
    const after = this.#reached ?? store.foreign.get(node, Number(store.fact(cursor) ?? 0));
    const source = bucketSource(bucket, node, after && `${after.path}/~`);
    const chain = new Chain({
      ...{ source, after, findings },
      ledger: store.foreign.chainOf(node),
      trusted: { keys: trusted.keys, given: false },
      checkPayload: async (bag, path, found, isSound) => {
        if (isSound) await this.#download(bag, path, found);
      },
    });
    for await (const link of chain.links()) {
      // Two chains under one name: which is the node's is not for a reader to say.
      if ((this.#forked = link.forked)) return;
      await findings.check(
        'CHANGED',
        source.name(link.path),
        () => this.#read(link),
        'it cannot be read in: ',
      );
      if (link.bag.info.count > 0) await clearIncoming(this.folder);
      const { path, sequence, bag } = link;
      this.#reached = { path, sequence, tagManifestSha256: bag.tagManifestSha256 };
      if (findings.problemCount === 0) store.setFact(cursor, String(sequence));
    }
  }

  #isKnown(sequence: number): boolean {
    return (this.folder.store.foreign.get(this.prefix.node, sequence)?.state ?? 'recording') !== 'recording';
  }

  /** From under a name that this folder had before. What it has removed since must not come back. */
  #isOwn({ info, tagManifestSha256 }: BagReader): boolean {
    return this.folder.store.bags.get(info.sequence)?.tagManifestSha256 === tagManifestSha256;
  }

  #lacksSignature({ publicKey, info }: BagReader): boolean {
    return this.trusted.given && !publicKey && !this.#isKnown(info.sequence);
  }

  #folderOf(path: string): string {
    return join(this.folder.store.folder, INCOMING, path);
  }

  async #download(bag: BagReader, path: string, found: Findings): Promise<void> {
    if (this.#lacksSignature(bag)) {
      found.add('SIGNATURE', path, 'it is not signed');
      return;
    }
    if (this.#isKnown(bag.info.sequence) || this.#isOwn(bag) || !(await checkNames(bag, path, found))) return;
    this.folder.writer.assertRoom(bag.info.payloadSize);
    for (const name of bag.mbox ? new Set([INDEX_FILE, bag.mbox]) : bag.files)
      await found.check('CHANGED', path, () => downloadFiles(bag, [`data/${name}`], this.#folderOf(path)));
  }

  async #read(link: Link): Promise<void> {
    const { path, sequence, bag, trusted, whole, expired } = link;
    const { store } = this.folder;
    const { node } = this.prefix;
    if (!trusted || this.#lacksSignature(bag)) return;
    if (whole && !this.#isKnown(sequence)) {
      const number =
        store.foreign.get(node, sequence)?.number ?? store.foreign.add({ ...recordOf(path, bag), node });
      if (!expired && !this.#isOwn(bag))
        await this.#addMessages(bag.at(folderFiles(this.#folderOf(path))), path, number);
      store.foreign.complete(number);
      this.#counts.readBags++;
    }
    // Also for a known bag, whose log may speak of an earlier one that has only now been read.
    for await (const lines of inBatches(bag.auditLines(), ({ length }) => length, AT_ONCE))
      this.#replay(lines, bag.info.journal);
  }

  async #addMessages(bag: BagReader, path: string, number: number): Promise<void> {
    const { store } = this.folder;
    const giveWay = givingWay(store);
    const name = this.prefix.bucket.url(path);
    const messages = messagesIn(bag, {
      brokenLine: (line) => this.findings.add('CHANGED', name, `line ${line} of its index cannot be read`),
      noBytes: () =>
        this.findings.warn(`No format in ${name} has the bytes of its mail, so that is left out.`),
    });
    for await (const batch of inBatches(messages, ({ raw }) => raw?.length ?? 0, AT_ONCE)) {
      this.folder.signal.throwIfAborted();
      if (!batch.every(({ line }) => isId(line.id)))
        throw new MailcaskError('DAMAGED', 'its index has an id that Mailcask does not make');
      store.commit(() => {
        for (const { line, raw } of batch) {
          if (store.get(line.id)) continue;
          store.reinsert(line, raw);
          store.bags.place(number, [{ id: line.id, place: placeOf(line) }]);
          this.#counts.readMessages++;
        }
      });
      this.folder.index.wake();
      await giveWay();
    }
  }

  /** A node has a say over its own mail only. */
  #replay(lines: readonly string[], isJournal: boolean): void {
    const { store } = this.folder;
    const theirs = (ids: string[]): string[] =>
      ids.filter((id) => store.foreign.nodeOf(id) === this.prefix.node);
    const entries = lines
      .map((line) => JSON.parse(line) as AuditEntry)
      .filter(({ action }) => /^(delete|expire|change)$/.test(action));
    if (entries.length === 0) return;
    const removed = store.commit(() =>
      entries.flatMap((entry) => {
        // Only a journal logs every change, and replaying some of them would undo the others.
        if (entry.action === 'change' && isJournal)
          for (const id of theirs(entry.messages)) store.update(id, entry);
        return entry.action === 'delete' || entry.action === 'expire'
          ? forgetForeignMail(store, this.prefix.node, entry.messages)
          : [];
      }),
    );
    this.#counts.removedMessages += removed.length;
    this.folder.emitChange(
      { kind: 'deleted', ids: removed.map(({ id }) => id) },
      removed.map(({ mailbox }) => mailbox),
    );
  }
}
