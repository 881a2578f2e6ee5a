import { FLAG_TAGS, toMaildirFolder } from '../../../message/maildir-names.js';
import type { FormatterOptions, CopiedEmail } from '../formatter.js';
import { RawFormatter, type FolderEntry } from './streaming-formatter.js';
import { exportedBytes } from './trace-headers.js';
import { zipStream } from './zip-stream.js';

/** Maildir++. An export to a path makes the folder; where only a stream will do, it is a zip of that folder. */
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

  /** A folder comes before what is in it. */
  async *formatFolder(
    emails: AsyncIterable<CopiedEmail>,
    options: FormatterOptions = {},
  ): AsyncGenerator<FolderEntry> {
    const made = new Set<string>();
    function* make(folder: string): Generator<FolderEntry> {
      if (made.has(folder)) return;
      made.add(folder);
      const modified = new Date();
      if (folder) yield { path: folder, modified };
      for (const name of ['cur', 'new', 'tmp']) yield { path: within(folder, name), modified };
    }
    yield* make('');
    for await (const email of emails) {
      const folder = toMaildirFolder(email.mailbox);
      yield* make(folder);
      const modified = new Date(email.receivedAt);
      yield {
        path: within(folder, `cur/${fileName(email, modified)}`),
        bytes: exportedBytes(email, options),
        modified,
      };
    }
  }
}

const within = (folder: string, path: string): string => (folder ? `${folder}/${path}` : path);

function fileName({ id, read, tags }: CopiedEmail, received: Date): string {
  const flags = Object.entries(FLAG_TAGS).flatMap(([letter, tag]) => (tags.includes(tag) ? [letter] : []));
  if (read) flags.push('S');
  const time = `${Math.floor(received.getTime() / 1000)}.M${received.getUTCMilliseconds() * 1000}`;
  return `${time}_${encodeURIComponent(id)}.mailcask:2,${flags.sort().join('')}`;
}
