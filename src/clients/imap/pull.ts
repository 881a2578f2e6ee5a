// Imports the folders of an IMAP account, either once or for as long as new mail is to be followed.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ImapFlow } from 'imapflow';
import { MailcaskError, errorCode } from '../../base/errors.js';
import { ensureFolder, isNamed, listFolders, type Folder, type ImapAccount } from './account.js';
import { originOfFolder, pullFolder, type PullOptions, type Run } from './pull-folder.js';

export type { PullOptions };

const RECONNECT = { first: 500, longest: 60_000 };
/**
 * All folders are looked at this often, because IDLE watches only one, and does not notice a connection that has
 * silently died.
 */
const LOOK_AGAIN = 60_000;
const FOLDERS_NAMED_IN_ERROR = 20;

export async function pullImapFolders(options: PullOptions): Promise<void> {
  await options.account.use((client) => pullFolders(client, { ...options, reported: new Set() }));
}

/**
 * Imports until the signal aborts. A wrong login or folder ends it only at the start; later, every failure is tried
 * again.
 */
export async function followImapFolders(
  options: PullOptions,
  signal: AbortSignal,
  onTrouble: (text: string) => void,
): Promise<void> {
  const run: Run = { ...options, reported: new Set() };
  let hasWorked = false;
  let failures = 0;
  const noteSuccess = (): void => {
    hasWorked = true;
    failures = 0;
  };
  const pauseAfterFailure = async (error: unknown): Promise<void> => {
    if (signal.aborted) return;
    if (!hasWorked && errorCode(error) !== 'REMOTE_FAILED') throw error;
    const delay = Math.min(RECONNECT.first * 2 ** failures, RECONNECT.longest);
    failures++;
    onTrouble(`${(error as Error).message}; next try in ${delay / 1000} s`);
    await sleep(delay, undefined, { signal }).catch(() => undefined);
  };
  while (!signal.aborted) {
    await options.account
      .use((client) => pullOnEachArrival(client, run, signal, noteSuccess), signal)
      .catch(pauseAfterFailure);
  }
}

/** Imports over one connection, whenever the server announces mail and whenever `LOOK_AGAIN` has passed. */
async function pullOnEachArrival(
  client: ImapFlow,
  run: Run,
  signal: AbortSignal,
  onPulled: () => void,
): Promise<void> {
  let resolveActivity = (): void => undefined;
  const noteActivity = (): void => resolveActivity();
  client.on('exists', noteActivity).on('close', noteActivity);

  let lookedAtAllAt = -Infinity;
  while (!signal.aborted) {
    // The promise is made before the pull, because mail may arrive during it.
    const activity = new Promise<void>((resolve) => {
      resolveActivity = resolve;
    });
    const onlyFirst = performance.now() - lookedAtAllAt < LOOK_AGAIN;
    if (!onlyFirst) lookedAtAllAt = performance.now();
    const first = await pullFolders(client, run, { onlyFirst });
    onPulled();
    // Mail may have come while another folder was open.
    if (!client.mailbox || client.mailbox.path !== first.path)
      await pullFolders(client, run, { onlyFirst: true });
    void client.idle().catch(noteActivity);
    const timer = setTimeout(noteActivity, lookedAtAllAt + LOOK_AGAIN + 1 - performance.now());
    await activity;
    clearTimeout(timer);
  }
}

/** Imports the folders, INBOX first, and returns the first one. A folder that fails does not keep the others back. */
async function pullFolders(client: ImapFlow, run: Run, { onlyFirst = false } = {}): Promise<Folder> {
  const { account, importer, moveTo } = run;
  const chosen = chooseFolders(account, await listFolders(client));
  if (run.delete ?? moveTo) assertCanRemoveByUid(client, account);
  const target = moveTo === undefined ? undefined : await ensureFolder(client, moveTo);
  const sources = chosen.filter(({ path }) => path !== target);
  const [first] = sources;
  if (!first)
    throw new MailcaskError('INVALID_USAGE', 'Mail cannot be moved to the folder that it comes from');

  for (const folder of onlyFirst ? [first] : sources) {
    try {
      // A wake-up for new mail leaves failed items alone, or a busy folder would fetch them again for each arrival.
      await pullFolder(client, folder, run, { moveTo: target, retriesReported: !onlyFirst });
    } catch (error) {
      if (!client.usable || error instanceof MailcaskError) throw error;
      const { message } = account.errors.toUserError('not all of it was imported', error);
      importer.note(originOfFolder(account, folder), 'failed', message);
    }
  }
  return first;
}

/** Returns the folder that the account's URL names, or all folders if it names none. */
function chooseFolders(account: ImapAccount, all: Folder[]): Folder[] {
  const chosen = account.folder ? all.filter((folder) => isNamed(folder, account.folder)) : all;
  if (chosen.length > 0) return chosen;
  const names = all.slice(0, FOLDERS_NAMED_IN_ERROR).map(({ name }) => name);
  throw new MailcaskError(
    'NOT_FOUND',
    `${account.name} has no folder "${account.folder}"; it has ${names.join(', ')}`,
  );
}

function assertCanRemoveByUid(client: ImapFlow, account: ImapAccount): void {
  if (client.capabilities.has('UIDPLUS') || client.capabilities.has('IMAP4rev2')) return;
  throw new MailcaskError(
    'NOT_OFFERED',
    `${account.name} lacks UIDPLUS, so removing our messages could remove others too`,
  );
}
