// This file finds the items of an OLM, which is a zip with an XML file for each message and a file for each attachment.
import { buffer } from 'node:stream/consumers';
import type { Entry } from 'yauzl';
import { formatErrorForUser } from '../../../base/errors.js';
import { LARGEST_MESSAGE } from '../../../config/listener-settings.js';
import type { OutlookMail } from '../../../message/outlook/mail.js';
import { TOO_LARGE, failed, type Item } from '../items.js';
import { readOlmMessages, type OlmMessage } from './olm-message.js';
import { SkippedItems, convertMail } from './outlook-items.js';
import { OLM_MESSAGE_NAME } from './signatures.js';

const ATTACHMENT_FOLDER = '/com.microsoft.__Attachments/';
const OWN_NAMES = /^(Categories\.xml$|(Local|Accounts)\/.*(\.xml$|\/com\.microsoft\.__))/;
/** Each of these files lists all items of its kind in one folder. */
const OTHER_KINDS = new Map([
  ['Contacts.xml', 'contact'],
  ['Groups.xml', 'contact group'],
  ['Calendar.xml', 'appointment'],
  ['Tasks.xml', 'task'],
  ['Notes.xml', 'note'],
]);
const MAX_RECENT_ATTACHMENTS = 5000;

export interface OlmZip {
  /** Each call goes through the zip's directory from its start. */
  entries(): AsyncIterable<{ name: string; entry: Entry }>;
  /** This throws if the content is damaged. */
  content(entry: Entry): AsyncIterable<Buffer>;
  /** Reads a file that is no part of the OLM, as in any other zip. */
  readOther(name: string, entry: Entry): AsyncIterable<Item>;
}

/**
 * Finds attachments by their names. Outlook writes them just before their message, so it is enough to remember the
 * latest. Only when that fails, as in a zip that another program has packed again, are all of them listed.
 */
class AttachmentFinder {
  readonly #recent = new Map<string, Entry>();
  #all: Map<string, Entry> | undefined;

  constructor(private readonly zip: OlmZip) {}

  remember(name: string, entry: Entry): void {
    this.#recent.delete(name.normalize());
    this.#recent.set(name.normalize(), entry);
    if (this.#recent.size > MAX_RECENT_ATTACHMENTS)
      this.#recent.delete(this.#recent.keys().next().value ?? '');
  }

  async find(url: string): Promise<Entry | undefined> {
    if (!url) return undefined;
    const recent = this.#recent.get(url.normalize());
    if (recent) return recent;
    this.#all ??= await this.#listAll();
    return this.#all.get(url.normalize());
  }

  async #listAll(): Promise<Map<string, Entry>> {
    const all = new Map<string, Entry>();
    for await (const { name, entry } of this.zip.entries()) {
      if (!OLM_MESSAGE_NAME.test(name)) all.set(name.normalize(), entry);
    }
    return all;
  }
}

export async function* readOlm(zip: OlmZip, file: string): AsyncGenerator<Item> {
  const attachments = new AttachmentFinder(zip);
  const skipped = new SkippedItems({});
  for await (const { name, entry } of zip.entries()) {
    const kind = OTHER_KINDS.get(name.slice(name.lastIndexOf('/') + 1));
    const [, account = '', folder] = OLM_MESSAGE_NAME.exec(name) ?? [];
    const itemName = `${file}:${name}`;
    try {
      if (!OWN_NAMES.test(name)) {
        yield* zip.readOther(name, entry);
      } else if (name.includes(ATTACHMENT_FOLDER)) {
        attachments.remember(name, entry);
      } else if (kind) {
        skipped.add(kind, await countItems(zip.content(entry)));
      } else if (folder !== undefined) {
        if (entry.uncompressedSize > LARGEST_MESSAGE) throw new Error(TOO_LARGE);
        const mailbox = [account, ...folder.split('/')].filter(Boolean).join('/');
        for (const message of readOlmMessages(await buffer(zip.content(entry))))
          yield convertMail(await withFiles(message, zip, attachments), message.state, itemName, mailbox);
      }
    } catch (error) {
      yield failed(itemName, formatErrorForUser(error));
    }
  }
  yield* skipped.problems(file);
}

async function withFiles(
  { mail, attachments }: OlmMessage,
  zip: OlmZip,
  finder: AttachmentFinder,
): Promise<OutlookMail> {
  const files: OutlookMail['files'] = [];
  const omissions: string[] = [];
  let size = 0;
  for (const { url, ...file } of attachments) {
    const entry = await finder.find(url);
    size += entry?.uncompressedSize ?? 0;
    if (size > LARGEST_MESSAGE) throw new Error(TOO_LARGE);
    if (entry) files.push({ ...file, bytes: await buffer(zip.content(entry)) });
    else omissions.push(`the attachment "${file.name}", which is not in the archive`);
  }
  return { ...mail, files, omissions };
}

/** The first tag of a list says how many items it has. */
async function countItems(content: AsyncIterable<Buffer>): Promise<number> {
  let count: string | undefined;
  for await (const chunk of content) count ??= /elementCount="(\d{1,9})"/.exec(chunk.toString('latin1'))?.[1];
  return Number(count ?? 1);
}
