// Imports from IMAP. The order is fetch, commit, remove at the source, note the UID: a break between any two steps
// means only that some mail is fetched again, and is then a duplicate. An item that the server does not hand over
// is reported, stays at the source, and is noted in the bookmark so that later runs try it again.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ImapFlow } from 'imapflow';
import { MailcaskError, errorCode, formatErrorForUser } from '../../base/errors.js';
import { sha256 } from '../../base/sha256.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { OpenGate } from '../../cask/gate/open-gate.js';
import type { Importer } from '../../cask/importer.js';
import type { FoundMessage, Origin } from '../../formats/read/items.js';
import { answered, ensureFolder, isNamed, listFolders, type Folder, type ImapAccount } from './account.js';
import { formatBookmark, parseBookmark } from './bookmark.js';
import { fetchItems, findNotices } from './fetch-items.js';
import { fromFlags } from './flags.js';

const RECONNECT = { first: 500, longest: 60_000 };
/** IDLE watches one folder, and proves nothing of a connection that has silently died. */
const LOOK_AGAIN = 60_000;

export interface PullOptions {
  cask: FrontEndCask;
  account: ImapAccount;
  importer: Importer;
  /** What to do at the source with mail that is safely here. */
  delete?: boolean | undefined;
  moveTo?: string | undefined;
}

/** One run of the import. With `follow`, it lasts through many looks at the server. */
interface Run extends PullOptions {
  /** What this run has reported as failed. An item is named by its folder, UIDVALIDITY and UID. */
  reported: Set<string>;
}

export async function pull(options: PullOptions): Promise<void> {
  await options.account.use((client) => pullAll(client, { ...options, reported: new Set() }));
}

/** Until the signal aborts. A wrong login or folder ends it only at the start; later, every failure is tried again. */
export async function follow(
  options: PullOptions,
  signal: AbortSignal,
  onTrouble: (text: string) => void,
): Promise<void> {
  const run: Run = { ...options, reported: new Set() };
  let worked = false;
  let failures = 0;
  const watch = async (client: ImapFlow): Promise<void> => {
    let wake = (): void => undefined;
    const stir = (): void => wake();

    client.on('exists', stir).on('close', stir);

    for (let lookedAt = -Infinity; !signal.aborted;) {
      // From before the pull, as mail may arrive during it.
      const stirred = new Promise<void>((resolve) => (wake = resolve));
      const onlyFirst = performance.now() - lookedAt < LOOK_AGAIN;
      if (!onlyFirst) lookedAt = performance.now();
      const first = await pullAll(client, run, { onlyFirst });
      worked = true;
      failures = 0;
      // Mail may have come while another folder was open.
      if (!client.mailbox || client.mailbox.path !== first.path)
        await pullAll(client, run, { onlyFirst: true });
      void client.idle().catch(stir);
      const timer = setTimeout(stir, lookedAt + LOOK_AGAIN + 1 - performance.now());
      await stirred;
      clearTimeout(timer);
    }
  };
  while (!signal.aborted) {
    await options.account.use(watch, signal).catch(async (error: unknown) => {
      if (signal.aborted) return;
      if (!worked && errorCode(error) !== 'REMOTE_FAILED') throw error;
      const delay = Math.min(RECONNECT.first * 2 ** failures++, RECONNECT.longest);
      onTrouble(`${(error as Error).message}; next try in ${delay / 1000} s`);
      await sleep(delay, undefined, { signal }).catch(() => undefined);
    });
  }
}

/** INBOX comes first, and a folder that fails does not keep the others back. Gives the first folder. */
async function pullAll(client: ImapFlow, run: Run, { onlyFirst = false } = {}): Promise<Folder> {
  const { account, importer, moveTo } = run;
  const all = await listFolders(client);
  const named = account.folder ? all.filter((folder) => isNamed(folder, account.folder)) : all;
  if (named.length === 0)
    throw new MailcaskError(
      'NOT_FOUND',
      `${account.name} has no folder "${account.folder}"; it has ${all
        .slice(0, 20)
        .map(({ name }) => name)
        .join(', ')}`,
    );
  if ((run.delete ?? moveTo) && !['UIDPLUS', 'IMAP4rev2'].some((name) => client.capabilities.has(name)))
    throw new MailcaskError(
      'NOT_OFFERED',
      `${account.name} lacks UIDPLUS, so removing our messages could remove others too`,
    );
  const target = moveTo === undefined ? undefined : await ensureFolder(client, moveTo);
  const [first, ...others] = named.filter(({ path }) => path !== target);
  if (!first)
    throw new MailcaskError('INVALID_USAGE', 'Mail cannot be moved to the folder that it comes from');
  for (const folder of onlyFirst ? [first] : [first, ...others]) {
    // A wake-up for new mail leaves failed items alone, or a busy folder would fetch them again for each arrival.
    await pullFolder(client, folder, run, { moveTo: target, retriesReported: !onlyFirst }).catch(
      (error: unknown) => {
        if (!client.usable || error instanceof MailcaskError) throw error;
        importer.note(
          { file: `${account.name}/${folder.name}`, offset: 0 },
          'failed',
          account.errors.word('not all of it was imported', error).message,
        );
      },
    );
  }
  return first;
}

async function pullFolder(
  client: ImapFlow,
  folder: Folder,
  run: Run,
  { moveTo, retriesReported }: { moveTo: string | undefined; retriesReported: boolean },
): Promise<void> {
  const { cask, account, importer, reported } = run;
  const drains = run.delete === true || moveTo !== undefined;
  const { uidValidity } = await client.mailboxOpen(folder.path, { readOnly: !drains });
  const bookmarkName = `imap:${sha256(JSON.stringify([account.name, folder.path, importer.mailbox]))}`;
  const originOf = (uid: number): Origin => ({
    file: `${account.name}/${folder.name}, UID ${uid}`,
    offset: 0,
  });
  const keyOf = (uid: number): string => JSON.stringify([folder.path, String(uidValidity), uid]);
  const isWanted = (uid: number): boolean => retriesReported || !reported.has(keyOf(uid));

  // What is to be removed is always fetched first, so a run that drains the folder reads all of it.
  const bookmark = parseBookmark(drains ? undefined : cask.feed.bookmark(bookmarkName), uidValidity);
  let { lastUid } = bookmark;
  const missed = new Set(bookmark.missed ?? (await findNoticesUpTo(lastUid, client, folder, run)));
  const saveBookmark = (): void =>
    cask.feed.setBookmark(bookmarkName, formatBookmark(uidValidity, lastUid, missed));
  if (!bookmark.missed) saveBookmark();

  const retried = [...missed].filter(isWanted);
  const lowest = retried.reduce((low, uid) => Math.min(low, uid), lastUid + 1);
  const present = new Set(await listUids(client, `${lowest}:*`));
  const gone = retried.filter((uid) => !present.has(uid));
  for (const uid of gone) missed.delete(uid);
  if (gone.length > 0) saveBookmark();
  // An item counts as missed until it is stored, so the bookmark cannot pass one that this look leaves alone.
  const outstanding = [...present].filter((uid) => uid > lastUid || missed.has(uid));
  for (const uid of outstanding) if (!isWanted(uid)) missed.add(uid);

  let opening: Promise<OpenGate | undefined> | undefined;
  for await (const items of fetchItems(client, outstanding.filter(isWanted))) {
    const messages = new Map<number, FoundMessage>();
    for (const item of items) {
      if (item.kind === 'message') {
        const { uid, raw, receivedAt, flags } = item;
        messages.set(uid, {
          kind: 'message',
          ...originOf(uid),
          raw,
          mailbox: folder.name,
          receivedAt,
          ...fromFlags(flags),
        });
      } else if (!reported.has(keyOf(item.uid))) {
        reported.add(keyOf(item.uid));
        importer.note(originOf(item.uid), 'failed', item.reason);
      }
    }
    importer.store([...messages.values()]);
    if (drains && messages.size > 0) {
      const gate = await (opening ??= openGate(folder, run));
      const stored = Array.from(messages, ([uid, { raw }]) => ({ uid, sha256: sha256(raw) }));
      if (gate)
        answered(await gate.removeAtSource(client, stored, moveTo), moveTo === undefined ? 'delete' : 'move');
    }
    for (const { kind, uid } of items) {
      if (kind === 'missed') missed.add(uid);
      else missed.delete(uid);
      lastUid = Math.max(lastUid, uid);
    }
    saveBookmark();
  }
}

/** While the gate is shut, mail is still imported. That it stays at the source is reported once for each cause. */
async function openGate(
  folder: Folder,
  { cask, account, importer, reported }: Run,
): Promise<OpenGate | undefined> {
  try {
    return await cask.openGate();
  } catch (error) {
    if (errorCode(error) !== 'HELD') throw error;
    const reason = `its mail is imported, and stays at the source. ${formatErrorForUser(error)}`;
    const key = JSON.stringify([folder.path, reason]);
    if (!reported.has(key))
      importer.note({ file: `${account.name}/${folder.name}`, offset: 0 }, 'failed', reason);
    reported.add(key);
    return undefined;
  }
}

/** Returns the UIDs of the open folder in a range, lowest first. A range up to `*` always has the highest UID. */
async function listUids(client: ImapFlow, range: string): Promise<number[]> {
  return answered(await client.search({ uid: range }, { uid: true }), 'search').sort((a, b) => a - b);
}

/**
 * Finds the notices that an older release took for mail and moved its bookmark past. If the server refuses the
 * search, that is reported and the import goes on, because new mail must not wait for it.
 */
async function findNoticesUpTo(
  lastUid: number,
  client: ImapFlow,
  folder: Folder,
  { account, importer }: Run,
): Promise<number[]> {
  try {
    return await findNotices(client, await listUids(client, `1:${lastUid}`));
  } catch (error) {
    if (!client.usable) throw error;
    const { message } = account.errors.word('earlier imports were not checked for Exchange notices', error);
    importer.note({ file: `${account.name}/${folder.name}`, offset: 0 }, 'warning', message);
    return [];
  }
}
