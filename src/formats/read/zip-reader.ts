// Reads the files of a zip as streams. Nothing is unpacked to disk, so no name in it is ever used as a path.
import { createWriteStream } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { crc32 } from 'node:zlib';
import { getFileNameLowLevel, openPromise, type Entry, type ZipFile } from 'yauzl';
import { makeScratchFolder, removeScratch } from '../../base/scratch.js';
import { MB, formatCount, formatSize } from '../../base/units.js';
import { readFile, type SourceFile } from './file-reader.js';
import { NOT_MAIL, failed, skipped, type Item } from './items.js';

/**
 * Mail packs to about a third. A zip that packs better than `ratio` is read only if it unpacks to at most
 * `anyRatioUpTo`.
 */
const LIMITS = { entries: 5_000_000, ratio: 100, anyRatioUpTo: 256 * MB };
const OPTIONS = { autoClose: false, decodeStrings: false };

/** Yields the items of each file in a zip. `onProgress` is told how much of the zip each file took up. */
export async function* readZip(
  path: string,
  source: SourceFile,
  onProgress: (bytes: number) => void,
): AsyncGenerator<Item> {
  await checkLimits(path);
  const zip = await openPromise(path, OPTIONS);
  try {
    for await (const entry of zip.eachEntry()) {
      const name = getFileNameLowLevel(
        entry.generalPurposeBitFlag,
        entry.fileNameRaw,
        entry.extraFields,
        false,
      );
      const file = `${source.file}:${name}`;
      if (name.endsWith('/')) continue;
      if (!entry.canDecodeFileData()) {
        yield failed(
          file,
          entry.isEncrypted() ? 'it is encrypted' : 'it is packed by a method other than deflate',
        );
        continue;
      }
      yield* readFile({
        file,
        path: name.split('/').filter((part) => !/^\.{0,2}$/.test(part)),
        isNamedByUser: false,
        modified: entry.getLastModDate({ timezone: 'UTC' }).getTime(),
        dialect: source.dialect,
        open: () => checkedContent(zip, entry, onProgress),
        readZip: () => [
          /\.zip$/i.test(name)
            ? failed(file, 'a zip inside a zip is not opened; unpack the outer one')
            : skipped(file, NOT_MAIL),
        ],
      });
    }
  } finally {
    zip.close();
  }
}

/**
 * Reads a zip that arrives as a stream. A zip's directory is at its end, so the stream is saved to a temporary file
 * first.
 */
export async function* readZipStream(
  content: AsyncIterable<Buffer>,
  source: SourceFile,
): AsyncGenerator<Item> {
  const folder = makeScratchFolder(join(tmpdir(), 'mailcask-import-'));
  try {
    await pipeline(content, createWriteStream(join(folder, 'zip')));
    yield* readZip(join(folder, 'zip'), source, () => undefined);
  } finally {
    await removeScratch(folder);
  }
}

/**
 * Throws if the zip's directory shows it to be too large, before anything is unpacked. The directory can be
 * trusted, as yauzl holds each file to the size that it declares.
 */
async function checkLimits(path: string): Promise<void> {
  const zip = await openPromise(path, OPTIONS);
  try {
    if (zip.entryCount > LIMITS.entries)
      throw new Error(`the zip has more than ${formatCount(LIMITS.entries, 'file')}`);
    let unpacked = 0;
    for await (const entry of zip.eachEntry()) {
      unpacked += entry.uncompressedSize;
      if (unpacked > Math.max(LIMITS.anyRatioUpTo, zip.fileSize * LIMITS.ratio)) {
        throw new Error(
          `the zip unpacks to more than ${formatSize(LIMITS.anyRatioUpTo)} and more than ${LIMITS.ratio} times its size`,
        );
      }
    }
  } finally {
    zip.close();
  }
}

/** Yields the content of a file in the zip, and throws at its end if the checksum does not match. */
async function* checkedContent(
  zip: ZipFile,
  entry: Entry,
  onProgress: (bytes: number) => void,
): AsyncGenerator<Buffer> {
  let checksum = 0;
  for await (const chunk of (await zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
    checksum = crc32(chunk, checksum);
    onProgress((chunk.length * entry.compressedSize) / entry.uncompressedSize);
    yield chunk;
  }
  if (checksum !== entry.crc32) throw new Error('it does not match its checksum in the zip');
}
