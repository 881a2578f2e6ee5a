// Imports the folders of an IMAP account, either once or for as long as new mail is to be followed.
import { setTimeout as sleep } from 'node:timers/promises';
import { MailcaskError, errorCode } from '../../base/errors.js';
import { NothingServedError } from './fetch-items.js';
import type { Folder } from './folders.js';
import { pullFolder } from './pull-folder.js';
import { originOfFolder, startRun, type PullOptions, type Run } from './run.js';
import { chooseSources } from './sources.js';

export type { PullOptions };

const RECONNECT = { first: 500, longest: 60_000 };
/**
 * All folders are looked at this often, because IDLE watches only one, and does not notice a connection that has
 * silently died.
 */
const LOOK_AGAIN = 60_000;
/** If the server drops the connection over every message in this many folders in a row, it is taken to be down. */
const DEAD_FOLDERS_IN_A_ROW = 3;

export async function pullImapFolders(options: PullOptions): Promise<void> {
  const run = startRun(options);
  await run.connection.use(() => pullFolders(run));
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
  const run = startRun(options, signal);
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
    await run.connection.use(() => pullOnEachArrival(run, signal, noteSuccess)).catch(pauseAfterFailure);
  }
}

/** Imports whenever the server announces mail and whenever `LOOK_AGAIN` has passed. */
async function pullOnEachArrival(run: Run, signal: AbortSignal, onPulled: () => void): Promise<void> {
  let resolveActivity = (): void => undefined;
  const noteActivity = (): void => resolveActivity();
  const { connection } = run;
  connection.onActivity = noteActivity;

  let lookedAtAllAt = -Infinity;
  while (!signal.aborted) {
    // The promise is made before the pull, because mail may arrive during it.
    const activity = new Promise<void>((resolve) => {
      resolveActivity = resolve;
    });
    const onlyFirst = performance.now() - lookedAtAllAt < LOOK_AGAIN;
    if (!onlyFirst) lookedAtAllAt = performance.now();
    const first = await pullFolders(run, { onlyFirst });
    onPulled();
    // Mail may have come while another folder was open.
    const { mailbox } = connection.client;
    if (!mailbox || mailbox.path !== first.path) await pullFolders(run, { onlyFirst: true });
    void connection.client.idle().catch(noteActivity);
    const timer = setTimeout(noteActivity, lookedAtAllAt + LOOK_AGAIN + 1 - performance.now());
    await activity;
    clearTimeout(timer);
  }
}

/** Imports the folders, and returns the first one. A folder that fails does not keep the others back. */
async function pullFolders(run: Run, { onlyFirst = false } = {}): Promise<Folder> {
  const { account, connection, importer, retryDelays } = run;
  const sources = await chooseSources(connection.client, run);
  const [first] = sources;
  let deadFolders = 0;
  for (const source of onlyFirst ? [first] : sources) {
    try {
      // A wake-up for new mail leaves failed items alone, or a busy folder would fetch them again for each arrival.
      await pullFolder(source, run, { retriesReported: !onlyFirst });
      deadFolders = 0;
    } catch (error) {
      if (!connection.client.usable || error instanceof MailcaskError) throw error;
      const { message } = account.errors.toUserError('not all of it was imported', error);
      importer.note(originOfFolder(account, source.folder), 'failed', message);
      if (!(error instanceof NothingServedError)) continue;
      retryDelays.noteFailure(source.folder.path);
      if (error.lostConnection) deadFolders++;
      if (deadFolders === DEAD_FOLDERS_IN_A_ROW) throw error;
    }
  }
  return first.folder;
}
