// Recognises gzip, bzip2 and zstd by their first bytes, and unpacks them as streams.
import { Readable, pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { MailcaskError, formatErrorForUser } from '../../base/errors.js';
import { MB, formatSize } from '../../base/units.js';
import { ByteWindow } from './byte-window.js';

export const SIGNATURE_LENGTH = 10;
export const COMPRESSED_NAME = /\.(gz|bz2|zstd?)$/i;

/** A file that packs better than `ratio` is read only up to `anyRatioUpTo`. */
const LIMITS = { ratio: 1000, anyRatioUpTo: 256 * MB };

interface Compression {
  /** This matches the first bytes, in hexadecimal. */
  signature: RegExp;
  unpack(window: ByteWindow): AsyncIterable<Uint8Array>;
}

const COMPRESSIONS: readonly Compression[] = [
  {
    signature: /^1f8b08/,
    // An error reaches the reader through the last stream.
    unpack: (window) =>
      pipeline(
        Readable.from(window.rest(), { objectMode: false }),
        createGunzip({ chunkSize: 65_536 }),
        () => undefined,
      ),
  },
  {
    signature: /^425a683[1-9](314159265359|177245385090)/,
    async *unpack(window) {
      yield* (await import('./bzip2.js')).unpackBzip2(window);
    },
  },
  {
    // pzstd starts a file with a frame that is to be skipped.
    signature: /^(28b52ffd|502a4d18)/,
    async *unpack(window) {
      yield* (await import('./zstd.js')).unpackZstd(window);
    },
  },
];

function compressionOf(head: Buffer): Compression | undefined {
  const start = head.toString('hex', 0, SIGNATURE_LENGTH);
  return COMPRESSIONS.find(({ signature }) => signature.test(start));
}

export const isCompressed = (head: Buffer): boolean => compressionOf(head) !== undefined;

/** Returns a window on the unpacked content, or the same window if it is not compressed. It throws as the unpacker does. */
export async function unpacked(window: ByteWindow): Promise<ByteWindow> {
  const compression = compressionOf(await window.fill(SIGNATURE_LENGTH));
  return compression ? new ByteWindow(compression.unpack(window)) : window;
}

/**
 * Returns a window on the unpacked content of `window`, which throws if that is damaged or grows out of all
 * proportion to `file`. The two windows differ if a file was packed twice.
 */
export async function unpackedWithinLimits(window: ByteWindow, file: ByteWindow): Promise<ByteWindow> {
  const content = await unpacked(window);
  async function* checkedChunks(): AsyncGenerator<Uint8Array> {
    try {
      for await (const chunk of content.rest()) {
        if (content.bytesRead > Math.max(LIMITS.anyRatioUpTo, file.bytesRead * LIMITS.ratio)) {
          throw new MailcaskError(
            'TOO_LARGE',
            `it unpacks to more than ${formatSize(LIMITS.anyRatioUpTo)} and more than ${LIMITS.ratio} times its size, and the rest was not read`,
          );
        }
        yield chunk;
      }
    } catch (error) {
      const isErrorOfDisk = error instanceof Error && 'syscall' in error;
      if (error instanceof MailcaskError || isErrorOfDisk) throw error;
      throw new MailcaskError(
        'DAMAGED',
        `the packed data is damaged or cut short (${formatErrorForUser(error)}), and the rest was not read`,
      );
    }
  }
  return new ByteWindow(checkedChunks());
}
