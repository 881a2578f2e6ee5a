// Reads another node's bags into this folder's store and index. A bag is downloaded and checked first, and stays on
// disk until it is indexed: an indexer that waited for the bucket would hold up this node's own mail.
import { join } from 'node:path';
import { folderFiles } from '../../bag/bag-files.js';
import { INDEX_FILE, entryPlaceOf } from '../../bag/bag-format.js';
import { bucketSource } from '../../bag/bag-listing.js';
import type { BagReader } from '../../bag/bag-reader.js';
import { inBatches } from '../../base/batches.js';
import { MailcaskError } from '../../base/errors.js';
import { removeScratch } from '../../base/scratch.js';
import { MB } from '../../base/units.js';
import { isId } from '../../message/ids.js';
import { recordOf } from '../archive/bag-recording.js';
import type { Prefix } from '../archive/prefix-owner.js';
import type { DataFolder } from '../data-folder.js';
import { forgetForeignMail } from '../gate/spare-copies.js';
import { messagesIn } from '../proof/bag-messages.js';
import { checkFileNames } from '../proof/verify/bag-checks.js';
import { Chain, type Link } from '../proof/verify/chain.js';
import type { TrustedKeys } from '../proof/verify/trusted-keys.js';
import { Findings } from '../proof/verify/verification.js';
import type { AuditEntry } from '../store/audit-entries.js';
import type { ChainRecord } from '../store/bag-ledger.js';
import { INCOMING } from '../store/bag-places.js';
import { createPauseBetweenCommits } from '../store/commit-pauses.js';
import type { Fact } from '../store/facts.js';
import type { RemovedMessage } from '../store/removals.js';
import { downloadFiles } from './bag-transfer.js';

const BATCH_LIMITS = { items: 200, bytes: 4 * MB };
const REPLAYED_ACTIONS = /^(delete|expire|change)$/;

export interface FollowCounts {
  /** These are the numbers of other nodes' bags and messages that were read in. */
  readBags: number;
  readMessages: number;
  /** This is the number of messages that were dropped because their nodes have deleted or expired them. */
  removedMessages: number;
}

/** Returns the name of the fact that has the number of the last of a node's bags up to which all was well. */
export function cursorFactOf(node: string): Fact {
  return `cursor:node:${node}`;
}

export function emptyFollowCounts(): FollowCounts {
  return { readBags: 0, readMessages: 0, removedMessages: 0 };
}

/**
 * Waits until the index has all the mail that was downloaded, also before a crash, and then removes the downloads.
 * @internal
 */
export async function clearIncoming({ store, index }: DataFolder): Promise<void> {
  await index.read(store.totals().lastSeq, () => undefined);
  await removeScratch(join(store.folder, INCOMING));
}

/** @internal */
export class Follower {
  /** These findings are about this node alone. */
  readonly findings = new Findings();
  /** The counts that the current run adds to. */
  #counts = emptyFollowCounts();
  /** The last bag that this follower has come to, whether or not all was well with it. */
  #lastSeen: Pick<ChainRecord, 'path' | 'sequence' | 'tagManifestSha256'> | undefined;
  #hasMetFork = false;

  constructor(
    private readonly folder: DataFolder,
    private readonly prefix: Prefix,
    private readonly trusted: TrustedKeys,
  ) {}

  /**
   * Reads the node's new bags, and adds to `counts`. A new follower goes on from the last bag up to which all was well,
   * and so meets a bad bag again and can take it once it is mended. Bags beyond a bad one are read, as it must not hide
   * them for good. A second call reads only what has come since the first.
   */
  async run(counts: FollowCounts): Promise<void> {
    this.#counts = counts;
    if (this.#hasMetFork) return;
    for await (const link of this.#chainOfNewBags().links()) {
      if (link.isForked) {
        // Two chains have this node's name, and a reader cannot say which of them is the node's.
        this.#hasMetFork = true;
        return;
      }
      const url = this.prefix.bucket.url(link.path);
      await this.findings.check('CHANGED', url, () => this.#readIn(link), 'it cannot be read in: ');
      if (link.bag.info.count > 0) await clearIncoming(this.folder);
      this.#advancePast(link);
    }
  }

  /** Returns whether a bag was bad or cold, and so must be looked at again. */
  hasLeftAnyOut(): boolean {
    return this.findings.problemCount > 0 || this.findings.hasMetCold();
  }

  /** Returns the chain of the bags that are yet to be read. It checks each payload by downloading it. */
  #chainOfNewBags(): Chain {
    const { store } = this.folder;
    const { bucket, node } = this.prefix;
    const after = this.#lastSeen ?? store.foreign.get(node, Number(store.fact(cursorFactOf(node)) ?? 0));
    // A tilde sorts after the name of every file in a bag, so the listing starts with the next bag.
    const afterKey = after && `${after.path}/~`;
    return new Chain({
      source: bucketSource(bucket, node, afterKey),
      after,
      findings: this.findings,
      ledger: store.foreign.chainOf(node),
      // Each bag is asked for its signature when it is downloaded, so the chain need not ask the last one.
      trusted: { ...this.trusted, requiresSignatures: false },
      checkPayload: async (bag, path, payloadFindings, isTrusted) => {
        if (isTrusted) await this.#download(bag, path, payloadFindings);
      },
    });
  }

  #advancePast({ path, sequence, bag }: Link): void {
    this.#lastSeen = { path, sequence, tagManifestSha256: bag.tagManifestSha256 };
    if (!this.hasLeftAnyOut()) this.folder.store.setFact(cursorFactOf(this.prefix.node), String(sequence));
  }

  /** Returns whether mail.db has read all the messages of the node's bag with this number. */
  #isKnown(sequence: number): boolean {
    const record = this.folder.store.foreign.get(this.prefix.node, sequence);
    return record !== undefined && record.state !== 'recording';
  }

  /**
   * Returns whether this folder made the bag itself, under a name that it had before. The mail of such a bag is not
   * read in, as what the folder has removed since must not come back.
   */
  #isOwn({ info, tagManifestSha256 }: BagReader): boolean {
    return this.folder.store.bags.get(info.sequence)?.tagManifestSha256 === tagManifestSha256;
  }

  #lacksRequiredSignature({ publicKey, info }: BagReader): boolean {
    return this.trusted.requiresSignatures && !publicKey && !this.#isKnown(info.sequence);
  }

  #downloadFolderOf(path: string): string {
    return join(this.folder.store.folder, INCOMING, path);
  }

  async #download(bag: BagReader, path: string, findings: Findings): Promise<void> {
    if (this.#lacksRequiredSignature(bag)) {
      findings.add('SIGNATURE', path, 'it is not signed');
      return;
    }
    if (this.#isKnown(bag.info.sequence) || this.#isOwn(bag)) return;
    const hasPayload = await checkFileNames(bag, path, findings);
    if (!hasPayload) return;
    this.folder.writer.disk.assertRoom(bag.info.payloadSize);
    const neededFiles = bag.mboxName ? new Set([INDEX_FILE, bag.mboxName]) : bag.payloadNames;
    for (const name of neededFiles)
      await findings.check('CHANGED', path, () =>
        downloadFiles(bag, [`data/${name}`], this.#downloadFolderOf(path)),
      );
  }

  /** Takes in a bag's messages and replays its audit log, as far as the bag has passed its checks. */
  async #readIn(link: Link): Promise<void> {
    const { sequence, bag, isTrusted, isWhole } = link;
    if (!isTrusted || this.#lacksRequiredSignature(bag)) return;
    if (isWhole && !this.#isKnown(sequence)) await this.#addBag(link);
    // The log of a known bag is replayed too, as it may speak of an earlier bag that was read only in this run.
    for await (const lines of inBatches(bag.auditLines(), ({ length }) => length, BATCH_LIMITS))
      this.#replayLog(lines, bag.info.journal);
  }

  async #addBag({ path, sequence, bag, isExpired }: Link): Promise<void> {
    const { foreign } = this.folder.store;
    const { node } = this.prefix;
    const bagNumber = foreign.get(node, sequence)?.number ?? foreign.add({ ...recordOf(path, bag), node });
    if (!isExpired && !this.#isOwn(bag)) {
      const downloaded = bag.withSource(folderFiles(this.#downloadFolderOf(path)));
      await this.#addMessages(downloaded, path, bagNumber);
    }
    foreign.complete(bagNumber);
    this.#counts.readBags++;
  }

  async #addMessages(bag: BagReader, path: string, bagNumber: number): Promise<void> {
    const { store } = this.folder;
    const pause = createPauseBetweenCommits(store);
    const url = this.prefix.bucket.url(path);
    const messages = messagesIn(bag, {
      onBrokenLine: (line) => this.findings.add('CHANGED', url, `line ${line} of its index cannot be read`),
      onMissingBytes: () =>
        this.findings.warn(`No format in ${url} has the bytes of its mail, so that is left out.`),
    });
    for await (const batch of inBatches(messages, ({ raw }) => raw?.length ?? 0, BATCH_LIMITS)) {
      this.folder.signal.throwIfAborted();
      if (!batch.every(({ line }) => isId(line.id)))
        throw new MailcaskError('DAMAGED', 'its index has an id that Mailcask does not make');
      store.commit(() => {
        for (const { line, raw } of batch) {
          if (store.get(line.id)) continue;
          store.reinsert(line, raw);
          store.bags.place(bagNumber, [{ id: line.id, place: entryPlaceOf(line) }]);
          this.#counts.readMessages++;
        }
      });
      this.folder.index.wake();
      await pause();
    }
  }

  #replayLog(lines: readonly string[], isJournal: boolean): void {
    const entries = lines
      .map((line) => JSON.parse(line) as AuditEntry)
      .filter(({ action }) => REPLAYED_ACTIONS.test(action));
    if (entries.length === 0) return;
    const removed = this.folder.store.commit(() =>
      entries.flatMap((entry) => this.#applyEntry(entry, isJournal)),
    );
    this.#counts.removedMessages += removed.length;
    this.folder.emitChange(
      { kind: 'deleted', ids: removed.map(({ id }) => id) },
      removed.map(({ mailbox }) => mailbox),
    );
  }

  /** Applies an audit entry to the node's own mail, and to no other. Returns the messages that it removed. */
  #applyEntry(entry: AuditEntry, isJournal: boolean): RemovedMessage[] {
    const { store } = this.folder;
    const { node } = this.prefix;
    if (entry.action === 'delete' || entry.action === 'expire')
      return forgetForeignMail(store, node, entry.messages);
    // Only a journal logs every change, and replaying some of them would undo the others.
    if (entry.action === 'change' && isJournal) {
      const idsOfNode = entry.messages.filter((id) => store.foreign.nodeOf(id) === node);
      for (const id of idsOfNode) store.update(id, entry);
    }
    return [];
  }
}
