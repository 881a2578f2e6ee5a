// Lets users of the library read an mbox: in order from any stream, or at random from a file.
import { createReadStream } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { MailcaskError } from '../../base/errors.js';
import { formatSize } from '../../base/units.js';
import { LARGEST_MESSAGE } from '../../config/listener-settings.js';
import { ByteWindow } from './byte-window.js';
import { SIGNATURE_LENGTH, isCompressed, unpacked } from './compression.js';
import { asPlainText } from './decoding.js';
import { decodeStoredMessage, scanMbox, type MboxDialect, type MboxIndexEntry } from './mbox-scanner.js';

export type { MboxIndexEntry };

export interface MboxMessage extends MboxIndexEntry {
  /** The bytes are unquoted, and have CRLF line ends if the mbox has only LF. */
  raw: Buffer;
}

export interface MboxOptions {
  /** By default, the dialect is worked out entry by entry. mboxo cannot be told from mboxrd, so it must be given. */
  dialect?: MboxDialect;
}

/**
 * Reads a file or a stream, plain or compressed, holding one message at a time.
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
    const window = await asPlainText(await unpacked(input));
    for await (const { entry, stored } of scanMbox(window, LARGEST_MESSAGE, dialect)) {
      if (!stored) {
        throw new MailcaskError(
          'TOO_LARGE',
          `The message at offset ${entry.offset} is larger than ${formatSize(LARGEST_MESSAGE)}`,
        );
      }
      yield { ...entry, raw: decodeStoredMessage(stored, entry.dialect) };
    }
  } finally {
    await input.close();
  }
}

/**
 * Gives random access to a plain mbox through its offset index.
 *
 * @example
 * const mbox = await MboxFile.open('inbox.mbox');
 * const last = await mbox.read(mbox.index.length - 1);
 * await mbox.close();
 */
export class MboxFile {
  private constructor(
    private readonly file: FileHandle,
    /** The index is plain data. Save it and pass it to `open` to spare the scan. */
    readonly index: readonly MboxIndexEntry[],
  ) {}

  static async open(
    path: string,
    options: MboxOptions & { index?: readonly MboxIndexEntry[] } = {},
  ): Promise<MboxFile> {
    const index = options.index ?? (await buildIndex(path, options.dialect));
    return new MboxFile(await open(path), index);
  }

  /** Returns the message at a position of the index, counted from 0. */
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
    return { ...entry, raw: decodeStoredMessage(bytes.subarray(entry.messageOffset), entry.dialect) };
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

async function buildIndex(path: string, dialect: MboxDialect | undefined): Promise<MboxIndexEntry[]> {
  const window = new ByteWindow(createReadStream(path));
  try {
    if (isCompressed(await window.fill(SIGNATURE_LENGTH)) || (await asPlainText(window)) !== window) {
      throw new MailcaskError(
        'NOT_SEEKABLE',
        `${path} is compressed or needs converting, so it can only be read in order; use readMbox`,
      );
    }
    const index: MboxIndexEntry[] = [];
    for await (const { entry } of scanMbox(window, LARGEST_MESSAGE, dialect)) index.push(entry);
    return index;
  } finally {
    await window.close();
  }
}
