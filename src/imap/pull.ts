// Imports from IMAP. The order is fetch, commit, remove at the source, note the UID: a break between any two steps
// means only that some mail is fetched again, and is then a duplicate.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ImapFlow } from 'imapflow';
import { inBatches } from '../base/batches.js';
import { MailcaskError, errorCode } from '../base/errors.js';
import { sha256 } from '../base/sha256.js';
import { MB } from '../base/units.js';
import type { Cask } from '../cask.js';
import { LARGEST_MESSAGE } from '../config/listener-settings.js';
import type { Importer } from '../import/importer.js';
import { TOO_LARGE, type FoundMessage } from '../import/items.js';
import { answered, ensureFolder, isNamed, listFolders, type Folder, type ImapAccount } from './account.js';
import { fromFlags } from './flags.js';

const FETCHED_AT_ONCE = { items: 100, bytes: 8 * MB };
const RECONNECT = { first: 500, longest: 60_000 };
/** IDLE watches one folder, and proves nothing of a connection that has silently died. */
const LOOK_AGAIN = 60_000;

export interface PullOptions {
  cask: Cask;
  account: ImapAccount;
  importer: Importer;
  /** What to do at the source with mail that is safely here. */
  delete?: boolean | undefined;
  moveTo?: string | undefined;
}

export async function pull(options: PullOptions): Promise<void> {
  await options.account.use((client) => pullAll(client, options));
}

/** Until the signal aborts. A wrong login or folder ends it only at the start; later, every failure is tried again. */
export async function follow(
  options: PullOptions,
  signal: AbortSignal,
  onTrouble: (text: string) => void,
): Promise<void> {
  let [worked, failures] = [false, 0];
  const watch = async (client: ImapFlow): Promise<void> => {
    let wake = (): void => undefined;
    const stir = (): void => wake();

    client.on('exists', stir).on('close', stir);

    for (let lookedAt = -Infinity; !signal.aborted;) {
      // From before the pull, as mail may arrive during it.
      const stirred = new Promise<void>((resolve) => (wake = resolve));
      const onlyFirst = performance.now() - lookedAt < LOOK_AGAIN;
      if (!onlyFirst) lookedAt = performance.now();
      const first = await pullAll(client, options, { onlyFirst });
      [worked, failures] = [true, 0];
      // Mail may have come while another folder was open.
      if (!client.mailbox || client.mailbox.path !== first.path)
        await pullAll(client, options, { onlyFirst: true });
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
async function pullAll(client: ImapFlow, options: PullOptions, { onlyFirst = false } = {}): Promise<Folder> {
  const { account, importer, moveTo } = options;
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
  if ((options.delete ?? moveTo) && !['UIDPLUS', 'IMAP4rev2'].some((name) => client.capabilities.has(name)))
    throw new MailcaskError(
      'NOT_OFFERED',
      `${account.name} lacks UIDPLUS, so removing our messages could remove others too`,
    );
  const target = moveTo === undefined ? undefined : await ensureFolder(client, moveTo);
  const [first, ...others] = named.filter(({ path }) => path !== target);
  if (!first)
    throw new MailcaskError('INVALID_USAGE', 'Mail cannot be moved to the folder that it comes from');
  for (const folder of onlyFirst ? [first] : [first, ...others]) {
    await pullFolder(client, folder, target, options).catch((error: unknown) => {
      if (!client.usable || error instanceof MailcaskError) throw error;
      importer.note(
        { file: `${account.name}/${folder.name}`, offset: 0 },
        'failed',
        account.errors.word('not all of it was imported', error).message,
      );
    });
  }
  return first;
}

async function pullFolder(
  client: ImapFlow,
  folder: Folder,
  moveTo: string | undefined,
  options: PullOptions,
): Promise<void> {
  const { cask, account, importer } = options;
  const drains = options.delete === true || moveTo !== undefined;
  const { uidValidity } = await client.mailboxOpen(folder.path, { readOnly: !drains });
  const bookmark = `imap:${sha256(JSON.stringify([account.name, folder.path, importer.mailbox]))}`;
  const [validity, lastUid] = cask.feed.bookmark(bookmark)?.split(' ') ?? [];
  // Under another UIDVALIDITY the numbers mean other messages. And what is to be removed is always fetched first.
  const after = validity === String(uidValidity) && !drains ? Number(lastUid) : 0;
  const uids = answered(await client.search({ uid: `${after + 1}:*` }, { uid: true }), 'search')
    .filter((uid) => uid > after)
    .sort((a, b) => a - b);
  const origin = (uid: number): { file: string; offset: number } => ({
    file: `${account.name}/${folder.name}, UID ${uid}`,
    offset: 0,
  });

  for await (const some of inBatches(uids, () => 0)) {
    const sizes = (await client.fetchAll(some.join(), { size: true }, { uid: true })).sort(
      (a, b) => a.uid - b.uid,
    );
    for await (const batch of inBatches(sizes, ({ size = 0 }) => size, FETCHED_AT_ONCE)) {
      const wanted = batch.filter(({ size = 0 }) => size <= LARGEST_MESSAGE).map(({ uid }) => uid);
      const fetched =
        wanted.length === 0
          ? []
          : await client.fetchAll(
              wanted.join(),
              { source: true, flags: true, internalDate: true },
              { uid: true },
            );
      const found = new Map<number, FoundMessage>();
      for (const { uid, source: raw, flags, internalDate = NaN } of fetched) {
        if (raw && wanted.includes(uid))
          found.set(uid, {
            kind: 'message',
            ...origin(uid),
            raw,
            mailbox: folder.name,
            receivedAt: new Date(internalDate).getTime(),
            ...fromFlags(flags),
          });
      }
      const lacking = wanted.find((uid) => !found.has(uid));
      if (lacking)
        throw new Error(
          `UID ${lacking} in ${folder.name} was not handed over; if it was deleted meanwhile, the next try gets past it`,
        );
      for (const { uid } of batch) if (!found.has(uid)) importer.note(origin(uid), 'failed', TOO_LARGE);
      const duplicates = importer.store([...found.values()]);
      if (drains && wanted.length > 0) {
        for (const { raw } of duplicates) await cask.custody.assertWhole(sha256(raw));
        if (moveTo === undefined)
          answered(await client.messageDelete(wanted.join(), { uid: true }), 'delete');
        else answered(await client.messageMove(wanted.join(), moveTo, { uid: true }), 'move');
      }
      cask.feed.setBookmark(bookmark, `${String(uidValidity)} ${batch.at(-1)?.uid ?? after}`);
    }
  }
}
