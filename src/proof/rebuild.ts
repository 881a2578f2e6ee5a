// Makes mail.db again from the bags. What only the old one has, such as unrolled mail, is carried over if it can be
// read. The new one is built aside and the old one is kept, so a rebuild that fails or is regretted costs nothing.
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { placeOf, type IndexLine } from '../archive/bag-format.js';
import { BagReader } from '../archive/bag-reader.js';
import { inBatches, recordOf, rememberBag } from '../archive/bag-recording.js';
import { PUBLIC_KEY_FILE, addPublicKeys } from '../archive/signing.js';
import { putInPlace, syncFolder } from '../base/durable-files.js';
import { MailcaskError, errorCode, formatErrorForUser } from '../base/errors.js';
import { matchOwner } from '../base/ownership.js';
import { sha256 } from '../base/sha256.js';
import { compactTime } from '../base/units.js';
import { LOSSLESS_PAYLOADS } from '../import/bag-items.js';
import { Walk } from '../import/walk.js';
import { discardIndexFile } from '../search/index-file.js';
import type { Actor } from '../store/audit-log.js';
import { tryLock, waitForLock } from '../store/lock.js';
import { SETTING_FACTS, Store } from '../store/store.js';
import { copyFile } from './backup.js';
import { carryOverBags, carryOverMessages } from './carry-over.js';
import { Chain, type Link } from './chain.js';
import { Findings, type Verification } from './verification.js';
import { assertDataFolder, trustedKeys } from './verify.js';

export { discardIndexFile };

export interface RebuildOptions {
  folder: string;
  publicKeys: readonly string[];
  actor: Actor;
  now: number;
}

export interface Rebuild extends Pick<Verification, 'problems' | 'problemCount' | 'warnings'> {
  messages: number;
  bags: number;
  holds: number;
  /** Messages that only the old mail.db had. */
  carriedOver: number;
  /** Where the old mail.db is now. */
  kept: string | null;
}

export async function rebuildStore(options: RebuildOptions): Promise<Rebuild> {
  const { folder } = options;
  assertDataFolder(folder);
  const serving = tryLock(join(folder, 'serve.lock'));
  if (!serving)
    throw new MailcaskError('IN_USE', `A server is running on ${folder}; stop it before a rebuild`);
  const rolling = await waitForLock(join(folder, 'roll.lock'));
  const aside = join(folder, '.rebuild');
  const findings = new Findings();
  let [old, store]: (Store | undefined)[] = [];
  try {
    rmSync(aside, { recursive: true, force: true });
    mkdirSync(aside);
    // Before it is opened, which may change a damaged file.
    const kept = await keepOld(folder, options.now);
    old = kept === null ? undefined : openOld(folder, findings);
    // From here on, other commands wait, or their writes would be left behind.
    old?.file.freeze();
    store = new Store(aside);
    const counts = await new Restoration(store, old, findings, options).run();
    store.close();
    old?.close();
    for (const suffix of ['-wal', '-shm']) rmSync(join(folder, `mail.db${suffix}`), { force: true });
    putInPlace(store.path, join(folder, 'mail.db'));
    discardIndexFile(folder);
    matchOwner(
      folder,
      ['mail.db', PUBLIC_KEY_FILE].map((name) => join(folder, name)),
    );
    const { problems, problemCount, warnings } = findings;
    return { ...counts, kept, problems, problemCount, warnings };
  } finally {
    store?.close();
    old?.close();
    rmSync(aside, { recursive: true, force: true });
    rolling.release();
    serving.release();
  }
}

async function keepOld(folder: string, now: number): Promise<string | null> {
  const [path, kept] = [
    join(folder, 'mail.db'),
    join(folder, `mail.db.before-${compactTime(now).slice(0, -1)}${String(now % 1000).padStart(3, '0')}Z`),
  ];
  if (!existsSync(path)) return null;
  for (const suffix of ['', '-wal'])
    if (existsSync(path + suffix)) await copyFile(path + suffix, kept + suffix);
  syncFolder(folder);
  return kept;
}

function openOld(folder: string, findings: Findings): Store | undefined {
  try {
    return new Store(folder);
  } catch (error) {
    if (!/^(SQLITE_(CORRUPT|NOTADB|ERROR)|FOREIGN_DATABASE)/.test(errorCode(error))) throw error;
    findings.warn(
      `The old mail.db cannot be read (${formatErrorForUser(error)}), so mail that was not rolled is not back.`,
    );
    return undefined;
  }
}

class Restoration {
  constructor(
    private readonly store: Store,
    private readonly old: Store | undefined,
    private readonly findings: Findings,
    private readonly options: RebuildOptions,
  ) {}

  async run(): Promise<Pick<Rebuild, 'messages' | 'bags' | 'holds' | 'carriedOver'>> {
    const { store, findings } = this;
    const { folder, publicKeys, actor, now } = this.options;
    const archive = join(folder, 'archive');
    const trusted = trustedKeys(folder, publicKeys);
    const ledger = {
      get: (sequence: number) => this.#ask((old) => old.bags.get(sequence)),
      last: () => this.#ask((old) => old.bags.last()),
    };
    const chain = new Chain({ archive, ledger: this.old && ledger, trusted, findings });
    const restored: Omit<Link, 'bag'>[] = [];
    for await (const { bag, ...link } of chain.links()) {
      if (
        await findings.check(
          'CHANGED',
          link.path,
          () => this.#restoreBag({ bag, ...link }),
          'not all of it could be read in: ',
        )
      )
        restored.push(link);
    }
    for (const name of SETTING_FACTS)
      store.setFact(name, this.#ask((old) => old.fact(name)) ?? store.fact(name));
    store.setFact('createdAt', store.fact('createdAt') ?? String(now));
    this.#ask((old) => carryOverBags(old, store));
    const settled = new Set(restored.flatMap(({ sequence, whole }) => (whole ? sequence : [])));
    const carriedOver = this.old ? await carryOverMessages(this.old, store, settled, findings) : 0;

    // The log comes last, as it removes and changes mail from any source.
    for (const { path, sequence } of restored) {
      const replay = async (): Promise<void> =>
        this.#replay((await BagReader.open(join(archive, path))).auditLines(), sequence);
      await findings.check('CHANGED', path, replay, 'its audit log cannot be read: ');
    }
    for (const sealedIn of [
      ...(this.#ask((old) => old.audit.seals()) ?? []).filter((bag) => !settled.has(bag)),
      null,
    ])
      await this.#replay(
        this.#ask((old) => Array.from(old.audit.sealedIn(sealedIn), ({ line }) => line)) ?? [],
        sealedIn,
      );
    // A bag that is not whole may hold mail that is not back, and so is never taken for empty.
    for (const { sequence, whole, expired } of restored) {
      if (!whole) store.bags.setState(sequence, 'sealed');
      else if (expired) store.bags.setState(sequence, 'emptied');
    }
    if (store.isJournal()) store.audit.append(actor, { action: 'rebuild' }, now);
    const keys = [...chain.keys].filter((key) => trusted.keys.length === 0 || trusted.keys.includes(key));
    if (keys.length > 0) addPublicKeys(folder, keys);
    return {
      messages: store.totals().messages,
      bags: restored.length,
      holds: store.holds.list().length,
      carriedOver,
    };
  }

  /** Undefined if there is no old mail.db, or if that part of it is damaged. */
  #ask<Answer>(question: (old: Store) => Answer): Answer | undefined {
    try {
      return this.old && question(this.old);
    } catch (error) {
      this.findings.warn(`A part of the old mail.db cannot be read: ${formatErrorForUser(error)}.`);
      return undefined;
    }
  }

  async #restoreBag({ path, sequence, bag, expired }: Link): Promise<void> {
    const { store } = this;
    const record = { ...recordOf(path, bag), sequence };
    const known = this.#ask((old) => old.bags.get(sequence));
    store.bags.add(
      { ...record, keepsTags: record.keepsTags || expired || known?.keepsTags === true },
      'sealed',
    );
    rememberBag(store, bag);
    if (expired) return;
    // Mail leaves an unsigned bag without a record, so only the old mail.db knows that it was deleted.
    const wasDeleted = (id: string): boolean =>
      !bag.publicKey &&
      known !== undefined &&
      known.state !== 'recording' &&
      this.#ask((old) => !old.get(id)) === true;
    for await (const batch of inBatches(this.#messagesOf(bag, path), ({ raw }) => raw?.length ?? 0)) {
      store.commit(() => {
        for (const { line, raw } of batch)
          if (!store.get(line.id) && !wasDeleted(line.id)) store.restore(line, raw);
        store.bags.place(
          sequence,
          batch.map(({ line }) => ({ id: line.id, place: placeOf(line) })),
        );
      });
    }
  }

  /** With their bytes if the bag has no mbox, as mail.db must then keep those. */
  async *#messagesOf(bag: BagReader, path: string): AsyncGenerator<{ line: IndexLine; raw?: Buffer }> {
    const wanted = new Map<string, IndexLine[]>();
    for await (const line of bag.lines((number) =>
      this.findings.add(
        'CHANGED',
        path,
        `line ${number} of its index cannot be read, so that message is not back`,
      ),
    )) {
      if (bag.mbox) yield { line };
      else wanted.set(line.sha256, [...(wanted.get(line.sha256) ?? []), line]);
    }
    const payload = LOSSLESS_PAYLOADS.find((name) => wanted.size > 0 && bag.files.includes(name));
    const walk = new Walk({ dialect: undefined, exclude: this.store.folder, onProgress: () => undefined });
    for await (const item of payload ? walk.items(join(bag.folder, 'data', payload)) : []) {
      if (item.kind !== 'message') continue;
      for (const line of wanted.get(sha256(item.raw)) ?? []) yield { line, raw: item.raw };
      wanted.delete(sha256(item.raw));
    }
    for (const { id } of [...wanted.values()].flat())
      if (!this.#ask((old) => old.get(id)))
        this.findings.add('MISSING', path, `none of its formats has the bytes of message ${id}`);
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
