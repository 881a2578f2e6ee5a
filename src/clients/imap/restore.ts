// Appends mail to IMAP folders. What a folder has is found from its own bytes, so a restore keeps no state, and one
// that was cut off is simply run again.
import type { ImapFlow } from 'imapflow';
import { sha256 } from '../../base/sha256.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { answered, ensureFolder, type ImapAccount } from './account.js';
import { toFlags } from './flags.js';

export interface RestoreSummary {
  appended: number;
  /** Already there. */
  present: number;
  failed: number;
}

/** Without what a server may change: line ends, and NUL, which IMAP cannot carry. */
const asServed = (raw: Buffer): Buffer =>
  Buffer.from(
    raw
      .toString('latin1')
      .replace(/(?<!\r)\r*\n/g, '\r\n')
      .replaceAll('\0', '\x80'),
    'latin1',
  );

/** A server puts a CR before a bare LF, and may first have taken one away. */
const sizesAsServed = (raw: Buffer): number[] =>
  [/\r?\n/g, /\r?\r?\n/g].map((end) => raw.toString('latin1').replace(end, '\r\n').length);

/** The messages that a folder had at the start. Only those of a wanted size are ever downloaded. */
class Holdings {
  readonly #uidsBySize = new Map<number, number[]>();
  readonly #copies = new Map<string, number>();

  private constructor(
    private readonly client: ImapFlow,
    readonly path: string,
  ) {}

  static async of(client: ImapFlow, name: string): Promise<Holdings> {
    const holdings = new Holdings(client, await ensureFolder(client, name));
    const { exists } = await client.mailboxOpen(holdings.path, { readOnly: true });
    for await (const { uid, size = 0 } of exists > 0 ? client.fetch('1:*', { size: true }) : []) {
      const alike = holdings.#uidsBySize.get(size) ?? [];
      if (alike.push(uid) === 1) holdings.#uidsBySize.set(size, alike);
    }
    return holdings;
  }

  /** Each copy there stands for one message here. */
  async take(raw: Buffer): Promise<boolean> {
    const hash = sha256(asServed(raw));
    for (const size of new Set([raw.length, ...sizesAsServed(raw)])) {
      for (let uid; !this.#copies.get(hash) && (uid = this.#uidsBySize.get(size)?.shift());) {
        if (!this.client.mailbox || this.client.mailbox.path !== this.path)
          await this.client.mailboxOpen(this.path, { readOnly: true });
        const found = await this.client.fetchOne(String(uid), { source: true }, { uid: true });
        const other = found && found.source ? sha256(asServed(found.source)) : '';
        this.#copies.set(other, (this.#copies.get(other) ?? 0) + 1);
      }
    }
    const copies = this.#copies.get(hash) ?? 0;
    if (copies > 0) this.#copies.set(hash, copies - 1);
    return copies > 0;
  }
}

/** With a folder in the URL, INBOX goes into it, and the other mailboxes beneath it. `summary` counts as it goes. */
export async function restore(
  cask: FrontEndCask,
  query: string,
  account: ImapAccount,
  summary: RestoreSummary,
  onFailure: (text: string) => void,
): Promise<void> {
  const messages = await cask.exportTo(query, `imap://${account.name}`);
  await account.use(async (client) => {
    const folders = new Map<string, Holdings>();
    for await (const message of messages) {
      const { id, mailbox, bytes, receivedAt } = message;
      try {
        const name = account.folder ? account.folder + (mailbox === 'INBOX' ? '' : `/${mailbox}`) : mailbox;
        const folder = folders.get(name) ?? (await Holdings.of(client, name));
        folders.set(name, folder);
        const isThere = await folder.take(bytes);
        if (!isThere)
          answered(await client.append(folder.path, bytes, toFlags(message), new Date(receivedAt)), 'append');
        summary[isThere ? 'present' : 'appended']++;
      } catch (error) {
        if (!client.usable) throw error;
        summary.failed++;
        onFailure(account.errors.word(`Message ${id} was not restored`, error).message);
      }
    }
  });
}
