// The library's way to read an mbox: in order from any stream, or at random from a file.
import { createReadStream } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { MailcaskError } from '../../base/errors.js';
import { formatSize } from '../../base/units.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import { ByteWindow } from './byte-window.js';
import { asPlainText, gunzipped, isGzip } from './decoding.js';
import { restoreMessage, scanMbox, type MboxDialect, type MboxIndexEntry } from './mbox-scanner.js';

export type { MboxIndexEntry };

export interface MboxMessage extends MboxIndexEntry {
  /** Unquoted, and with CRLF line ends if the mbox has only LF. */
  raw: Buffer;
}

export interface MboxOptions {
  /** Default: told entry by entry. mboxo cannot be told from mboxrd. */
  dialect?: MboxDialect;
}

/**
 * Reads a file or a stream, plain or gzipped, holding one message at a time.
 *
 * @example
 * for await (const { raw, offset } of readMbox('inbox.mbox.gz')) console.log(offset, raw.length);
 */
export async function* readMbox(
  source: string | AsyncIterable<Uint8Array>,
  { dialect }: MboxOptions = {},
): AsyncGenerator<MboxMessage> {
  const input = new ByteWindow(typeof source === 'string' ? createReadStream(source) : source);
  try {
    const window = await asPlainText(isGzip(await input.fill(3)) ? gunzipped(input) : input);
    for await (const { entry, stored } of scanMbox(window, LARGEST_MESSAGE, dialect)) {
      if (!stored) {
        throw new MailcaskError(
          'TOO_LARGE',
          `The message at offset ${entry.offset} is larger than ${formatSize(LARGEST_MESSAGE)}`,
        );
      }
      yield { ...entry, raw: restoreMessage(stored, entry.dialect) };
    }
  } finally {
    await input.close();
  }
}

/**
 * Random access to a plain mbox through its offset index.
 *
 * @example
 * const mbox = await MboxFile.open('inbox.mbox');
 * const last = await mbox.read(mbox.index.length - 1);
 * await mbox.close();
 */
export class MboxFile {
  private constructor(
    private readonly file: FileHandle,
    /** Plain data. Save it and pass it to `open` to spare the scan. */
    readonly index: readonly MboxIndexEntry[],
  ) {}

  static async open(
    path: string,
    options: MboxOptions & { index?: readonly MboxIndexEntry[] } = {},
  ): Promise<MboxFile> {
    const index = options.index ?? (await buildIndex(path, options.dialect));
    return new MboxFile(await open(path), index);
  }

  /** `position` counts from 0. */
  async read(position: number): Promise<MboxMessage> {
    const entry = this.index[position];
    if (!entry)
      throw new MailcaskError(
        'NOT_FOUND',
        `The mbox has no message ${position}; it has ${this.index.length}`,
      );
    const bytes = Buffer.alloc(entry.messageOffset + entry.messageLength);
    const { bytesRead } = await this.file.read(bytes, 0, bytes.length, entry.offset);
    if (bytesRead < bytes.length || bytes.toString('latin1', 0, 4) !== 'From') {
      throw new MailcaskError('DAMAGED', 'The mbox has changed since its index was made');
    }
    return { ...entry, raw: restoreMessage(bytes.subarray(entry.messageOffset), entry.dialect) };
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

async function buildIndex(path: string, dialect: MboxDialect | undefined): Promise<MboxIndexEntry[]> {
  const window = new ByteWindow(createReadStream(path));
  try {
    if (isGzip(await window.fill(3)) || (await asPlainText(window)) !== window) {
      throw new MailcaskError(
        'NOT_SEEKABLE',
        `${path} is gzipped or needs converting, so it can only be read in order; use readMbox`,
      );
    }
    const index: MboxIndexEntry[] = [];
    for await (const { entry } of scanMbox(window, LARGEST_MESSAGE, dialect)) index.push(entry);
    return index;
  } finally {
    await window.close();
  }
}
