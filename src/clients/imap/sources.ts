// Chooses the folders that an import reads, and says how each of them is treated.
import type { ImapFlow } from 'imapflow';
import { MailcaskError } from '../../base/errors.js';
import type { ImapAccount } from './account.js';
import { bookmarkNameOf } from './bookmark.js';
import { ensureFolder, isBeneath, isNamed, listFolders, type Folder } from './folders.js';
import { foldersWithEachMail, inOrderOfRemoval, isAllMail, isGmail, isSpamOrTrash } from './gmail.js';
import { reportOnce, type Run } from './run.js';

const FOLDERS_NAMED_IN_ERROR = 20;

export interface Source {
  folder: Folder;
  /** This says what happens at the source to mail that is safely stored. `path` is spelled as the server spells it. */
  afterImport: { action: 'keep' | 'delete' } | { action: 'move'; path: string };
  /** This is true if the folder may go on listing mail that has been deleted or moved, as Gmail's All Mail does. */
  listsRemovedMail: boolean;
  /**
   * This is set if several folders of a Gmail account go into one mailbox. It lists the folders that have been imported into
   * mailboxes of their own.
   */
  gmailAccount: { importedFolders: Folder[] } | undefined;
}

/** Returns the sources in the order of their import. The first is the one to watch for new mail. */
export async function chooseSources(client: ImapFlow, run: Run): Promise<[Source, ...Source[]]> {
  const { account, moveTo } = run;
  const all = await listFolders(client);
  const named = foldersInUrl(account, all);
  if (run.delete ?? moveTo) assertCanRemoveByUid(client, account);
  const target = moveTo === undefined ? undefined : await ensureFolder(client, moveTo);
  const keepOrDelete = { action: run.delete ? 'delete' : 'keep' } as const;
  const afterImport = target === undefined ? keepOrDelete : { action: 'move' as const, path: target };

  const folders = named.filter(({ path }) => path !== target);
  const [first, ...others] = isGmail(client)
    ? chooseAtGmail(run, all, folders, afterImport)
    : folders.map((folder) => ({ folder, afterImport, listsRemovedMail: false, gmailAccount: undefined }));
  if (!first)
    throw new MailcaskError('INVALID_USAGE', 'Mail cannot be moved to the folder that it comes from');
  return [first, ...others];
}

/** Returns the folder that the URL names, or its children if it has only those. A URL without a folder means all. */
function foldersInUrl(account: ImapAccount, all: Folder[]): Folder[] {
  const named = account.folder ? all.filter((folder) => isNamed(folder, account.folder)) : all;
  if (named.length > 0) return named;
  const children = all.filter((folder) => isBeneath(folder, account.folder));
  if (children.length > 0) return children;
  const names = all.slice(0, FOLDERS_NAMED_IN_ERROR).map(({ name }) => name);
  throw new MailcaskError(
    'NOT_FOUND',
    `${account.name} has no folder "${account.folder}"; it has ${names.join(', ')}`,
  );
}

function chooseAtGmail(
  run: Run,
  all: Folder[],
  named: Folder[],
  afterImport: Source['afterImport'],
): Source[] {
  const { cask, account, importer } = run;
  const warn = (reason: string): void =>
    reportOnce(run, { file: account.name, offset: 0 }, 'warning', reason);
  // Deleting or moving takes only a label off a mail. Only a move to Spam or Trash takes it out of All Mail.
  const leavesAllMail =
    afterImport.action === 'move' &&
    all.some((folder) => folder.path === afterImport.path && isSpamOrTrash(folder));
  const removesOnlyLabels = afterImport.action !== 'keep' && !leavesAllMail;
  if (removesOnlyLabels && !named.every(isSpamOrTrash))
    warn(
      "Gmail keeps mail in All Mail when it leaves a folder; to remove it, give --move-to the name of Gmail's Trash",
    );

  // A mail may be in several of the folders beneath a parent, and the children of `[Gmail]` stand for all mail.
  const namesOneFolder = account.folder !== '' && all.some((folder) => isNamed(folder, account.folder));
  const isWholeAccount = !account.folder || (!namesOneFolder && named.some(isSpamOrTrash));
  if (isWholeAccount && !all.some(isAllMail))
    warn(
      "All Mail is hidden from IMAP, so mail without a visible label is not imported; show it in Gmail's settings",
    );

  const hasBookmark = ({ path }: Folder): boolean =>
    cask.feed.bookmark(bookmarkNameOf(account.name, path, importer.mailbox)) !== undefined;
  const gmailAccount = namesOneFolder ? undefined : { importedFolders: all.filter(hasBookmark) };
  // Each label has to be taken off in its own folder, so then all folders are read.
  const folders = removesOnlyLabels ? inOrderOfRemoval(named) : foldersWithEachMail(named);
  return folders.map((folder) => ({
    folder,
    afterImport,
    listsRemovedMail: removesOnlyLabels && isAllMail(folder),
    gmailAccount,
  }));
}

function assertCanRemoveByUid(client: ImapFlow, account: ImapAccount): void {
  if (client.capabilities.has('UIDPLUS') || client.capabilities.has('IMAP4rev2')) return;
  throw new MailcaskError(
    'NOT_OFFERED',
    `${account.name} lacks UIDPLUS, so removing our messages could remove others too`,
  );
}
