// Holds what one run of an IMAP import remembers. With `follow`, a run lasts through many looks at the server.
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { ImportNote, Importer } from '../../cask/importer.js';
import type { Origin } from '../../formats/read/items.js';
import type { ImapAccount } from './account.js';
import { ImapConnection } from './connection.js';
import type { Folder } from './folders.js';
import { RetryDelays } from './retry-delays.js';

export interface PullOptions {
  cask: FrontEndCask;
  account: ImapAccount;
  importer: Importer;
  /** If this is true, mail that is safely stored here is deleted at the source. */
  delete?: boolean | undefined;
  /** If this is set, mail that is safely stored here is moved to this folder at the source. */
  moveTo?: string | undefined;
}

export interface Run extends PullOptions {
  connection: ImapConnection;
  /** The run has reported these failures. An item is named by its folder, UIDVALIDITY and UID. */
  reported: Set<string>;
  /** This has the folders that served nothing, and the items that cost a connection. */
  retryDelays: RetryDelays;
  /** By their names, these are the full texts of the bookmarks that list too many items to be stored whole. */
  longBookmarks: Map<string, string>;
}

export function startRun(options: PullOptions, signal?: AbortSignal): Run {
  return {
    ...options,
    connection: new ImapConnection(options.account, options.cask.folder, signal),
    reported: new Set(),
    retryDelays: new RetryDelays(),
    longBookmarks: new Map(),
  };
}

/** Adds a note to the import, unless the run has made the same one before. */
export function reportOnce(run: Run, origin: Origin, kind: ImportNote['kind'], reason: string): void {
  const key = JSON.stringify([origin.file, reason]);
  if (!run.reported.has(key)) run.importer.note(origin, kind, reason);
  run.reported.add(key);
}

/** Returns the place that a report about a whole folder names. */
export function originOfFolder(account: ImapAccount, folder: Folder): Origin {
  return { file: `${account.name}/${folder.name}`, offset: 0 };
}
