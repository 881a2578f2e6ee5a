import { FLAG_TAGS, toMaildirFolder } from '../../../message/maildir-names.js';
import type { FormatterOptions, CopiedEmail } from '../formatter.js';
import { RawFormatter, type FolderEntry } from './streaming-formatter.js';
import { exportedBytes } from './trace-headers.js';
import { zipStream } from './zip-stream.js';

/** The top folder of a Maildir is the inbox, and its relative path is empty. */
const TOP_FOLDER = '';
const SEEN_FLAG = 'S';

/** Writes Maildir++. An export to a path makes the folder; where only a stream will do, it is a zip of that folder. */
export class MaildirFormatter extends RawFormatter {
  protected override readonly binary = true;

  getFileExtension(): string {
    return 'maildir';
  }

  getFormatName(): string {
    return 'Maildir';
  }

  formatRaw(emails: AsyncIterable<CopiedEmail>, options?: FormatterOptions): AsyncIterable<Uint8Array> {
    return zipStream(this.formatFolder(emails, options));
  }

  /** Yields the folders and files of the Maildir. A folder comes before what is in it. */
  async *formatFolder(
    emails: AsyncIterable<CopiedEmail>,
    options: FormatterOptions = {},
  ): AsyncGenerator<FolderEntry> {
    const knownFolders = new Set<string>();
    function* entriesIfNew(folder: string): Generator<FolderEntry> {
      if (knownFolders.has(folder)) return;
      knownFolders.add(folder);
      const modified = new Date();
      if (folder !== TOP_FOLDER) yield { path: folder, modified };
      for (const name of ['cur', 'new', 'tmp']) yield { path: pathWithin(folder, name), modified };
    }
    yield* entriesIfNew(TOP_FOLDER);
    for await (const email of emails) {
      const folder = toMaildirFolder(email.mailbox);
      yield* entriesIfNew(folder);
      const modified = new Date(email.receivedAt);
      yield {
        path: pathWithin(folder, `cur/${fileName(email, modified)}`),
        bytes: exportedBytes(email, options),
        modified,
      };
    }
  }
}

const pathWithin = (folder: string, path: string): string =>
  folder === TOP_FOLDER ? path : `${folder}/${path}`;

function fileName({ id, read, tags }: CopiedEmail, received: Date): string {
  const flags = Object.entries(FLAG_TAGS)
    .filter(([, tag]) => tags.includes(tag))
    .map(([letter]) => letter);
  if (read) flags.push(SEEN_FLAG);
  const seconds = Math.floor(received.getTime() / 1000);
  const microseconds = received.getUTCMilliseconds() * 1000;
  return `${seconds}.M${microseconds}_${encodeURIComponent(id)}.mailcask:2,${flags.sort().join('')}`;
}
