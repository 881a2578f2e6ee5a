// Appends mail to IMAP folders. What a folder has is found from its own bytes, so a restore keeps no state, and one
// that was cut off is simply run again.
import type { ImapFlow } from 'imapflow';
import { sha256 } from '../../base/sha256.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { requireAnswer, type ImapAccount } from './account.js';
import { ImapConnection } from './connection.js';
import { toFlags } from './flags.js';
import { ensureFolder } from './folders.js';

export interface RestoreSummary {
  appended: number;
  /** This many messages were already in their folders. */
  present: number;
  failed: number;
}

/** Returns a message with what a server may change made uniform: line ends, and NUL, which IMAP cannot carry. */
const asServed = (raw: Buffer): Buffer =>
  Buffer.from(
    raw
      .toString('latin1')
      .replace(/(?<!\r)\r*\n/g, '\r\n')
      .replaceAll('\0', '\x80'),
    'latin1',
  );

/**
 * Returns the sizes that a message may have on a server. A server puts a CR before a bare LF, and may first have
 * taken one away.
 */
const sizesAsServed = (raw: Buffer): number[] =>
  [/\r?\n/g, /\r?\r?\n/g].map((end) => raw.toString('latin1').replace(end, '\r\n').length);

/** Knows the messages that a folder had at the start. Only those of a wanted size are ever downloaded. */
class FolderContents {
  readonly #uidsBySize = new Map<number, number[]>();
  /** For each hash, this counts the downloaded copies that no message has claimed yet. */
  readonly #unclaimedCopies = new Map<string, number>();

  private constructor(
    private readonly client: ImapFlow,
    readonly path: string,
  ) {}

  static async read(client: ImapFlow, name: string): Promise<FolderContents> {
    const contents = new FolderContents(client, await ensureFolder(client, name));
    const { exists } = await client.mailboxOpen(contents.path, { readOnly: true });
    if (exists > 0) {
      for await (const { uid, size = 0 } of client.fetch('1:*', { size: true })) {
        const uids = contents.#uidsBySize.get(size) ?? [];
        uids.push(uid);
        contents.#uidsBySize.set(size, uids);
      }
    }
    return contents;
  }

  /** Returns true if the folder has a copy of the message. Each copy can be claimed by only one message. */
  async claimCopy(raw: Buffer): Promise<boolean> {
    const hash = sha256(asServed(raw));
    for (const size of new Set([raw.length, ...sizesAsServed(raw)])) {
      while (this.#copiesOf(hash) === 0) {
        const uid = this.#uidsBySize.get(size)?.shift();
        if (!uid) break;
        await this.#downloadAndCount(uid);
      }
    }
    const copies = this.#copiesOf(hash);
    if (copies > 0) this.#unclaimedCopies.set(hash, copies - 1);
    return copies > 0;
  }

  async #downloadAndCount(uid: number): Promise<void> {
    if (!this.client.mailbox || this.client.mailbox.path !== this.path)
      await this.client.mailboxOpen(this.path, { readOnly: true });
    const found = await this.client.fetchOne(String(uid), { source: true }, { uid: true });
    if (!found || !found.source) return;
    const hash = sha256(asServed(found.source));
    this.#unclaimedCopies.set(hash, this.#copiesOf(hash) + 1);
  }

  #copiesOf(hash: string): number {
    return this.#unclaimedCopies.get(hash) ?? 0;
  }
}

/** Returns the folder for a mailbox. If the URL names a folder, INBOX goes into it, and other mailboxes beneath it. */
function folderNameFor(mailbox: string, account: ImapAccount): string {
  if (!account.folder) return mailbox;
  return mailbox === 'INBOX' ? account.folder : `${account.folder}/${mailbox}`;
}

/** Appends each match of the query that the account lacks. It counts in `summary` as it goes. */
export async function restore(
  cask: FrontEndCask,
  query: string,
  account: ImapAccount,
  summary: RestoreSummary,
  onFailure: (text: string) => void,
): Promise<void> {
  const messages = await cask.exportTo(query, `imap://${account.name}`);
  const connection = new ImapConnection(account, cask.folder);
  await connection.use(async () => {
    const { client } = connection;
    const folders = new Map<string, FolderContents>();
    for await (const message of messages) {
      const { id, mailbox, bytes, receivedAt } = message;
      try {
        const name = folderNameFor(mailbox, account);
        const folder = folders.get(name) ?? (await FolderContents.read(client, name));
        folders.set(name, folder);
        if (await folder.claimCopy(bytes)) {
          summary.present++;
        } else {
          const answer = await client.append(folder.path, bytes, toFlags(message), new Date(receivedAt));
          requireAnswer(answer, 'append');
          summary.appended++;
        }
      } catch (error) {
        if (!client.usable) throw error;
        summary.failed++;
        onFailure(account.errors.toUserError(`Message ${id} was not restored`, error).message);
      }
    }
  });
}
