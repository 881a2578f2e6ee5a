// Marks, tags and moves mail for one caller. A change never takes a message out of a hold that has covered it.
import { fold } from '../../base/fold.js';
import { groupBy } from '../../base/group-by.js';
import { quoteValue } from '../../base/query-value.js';
import { checkLabel, checkTags } from '../../message/labels.js';
import type { FolderView } from '../folder-view.js';
import type { MessageChanges } from '../store/store.js';

/** @internal */
export class MailEdits {
  constructor(private readonly view: FolderView) {}

  /** Changes these messages, and passes over ids that the folder does not have. */
  async update(askedIds: readonly string[], { read, tags, mailbox }: MessageChanges): Promise<void> {
    const { folder, trail } = this.view;
    const { store, cover } = folder;
    const labels = {
      tags: tags && checkTags(tags),
      mailbox: mailbox === undefined ? undefined : checkLabel('mailbox', mailbox),
    };
    const changes = { read, ...labels };
    // A hold may match a message only before the change, or only after it.
    await cover.pinMatches(askedIds);
    const ids = store.commit(() => {
      const messages = askedIds.filter((id) => store.update(id, changes));
      const changesLabels = Boolean(tags ?? mailbox);
      if (messages.length > 0 && changesLabels) trail.recordIfOn({ action: 'change', messages, ...labels });
      return messages;
    });
    const mailboxes = ids.map((id) => store.get(id)?.receipt.mailbox ?? '');
    folder.emitChange({ kind: 'updated', ids, changes }, mailboxes);
    await cover.pinMatches(ids);
  }

  async updateMatching(query: string, changes: MessageChanges): Promise<void> {
    for await (const page of await this.view.reader.pages(query)) await this.update(idsOf(page), changes);
  }

  /** Makes an empty mailbox, and returns its name as it is stored. */
  createMailbox(name: string): string {
    const mailbox = checkLabel('mailbox', name);
    this.view.folder.store.messages.makeMailbox(mailbox);
    return mailbox;
  }

  /** Renames a tag on every message that has it. Without a new name, it takes the tag off. */
  async renameTag(tag: string, newName?: string): Promise<void> {
    const replacement = newName === undefined ? [] : [checkLabel('tag', newName)];
    const renameIn = (tags: string[]): string[] => {
      const renamed = tags.flatMap((old) => (fold(old) === fold(tag) ? replacement : old));
      return [...new Set(renamed)];
    };
    for await (const page of await this.view.reader.pages(`tag:${quoteValue(tag)}`)) {
      // Messages that end up with the same tags share one commit.
      const groups = groupBy(page, (message) => JSON.stringify(renameIn(message.tags)));
      for (const [tags, messages] of groups)
        await this.update(idsOf(messages), { tags: JSON.parse(tags) as string[] });
    }
  }
}

const idsOf = (messages: readonly { id: string }[]): string[] => messages.map(({ id }) => id);
