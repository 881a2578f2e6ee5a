// Reads the files of a zip as streams. No name in it is ever used as a path.
import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import { getFileNameLowLevel, openPromise, type Entry, type ZipFile } from 'yauzl';
import { formatErrorForUser } from '../../base/errors.js';
import { MB, formatCount, formatSize } from '../../base/units.js';
import { readFile, type SourceFile } from './file-reader.js';
import { NOT_MAIL, failed, skipped, type Item } from './items.js';
import { OLM_MESSAGE_NAME, startsLikeOlm } from './outlook/signatures.js';
import { readSpooled } from './spool.js';

/**
 * Mail packs to about a third. A zip that packs better than `ratio` is read only if it unpacks to at most
 * `anyRatioUpTo`.
 */
const LIMITS = { entries: 5_000_000, ratio: 100, anyRatioUpTo: 256 * MB };
const NAME_IS_UTF8 = 0x800;
const OPTIONS = { autoClose: false, decodeStrings: false };

/** Yields the items of each file in a zip, or those of an OLM. `onProgress` is told how much of the zip each file took up. */
export async function* readZip(
  path: string,
  source: SourceFile,
  onProgress: (bytes: number) => void,
): AsyncGenerator<Item> {
  const { isOlm } = await checkDirectory(path);
  if (isOlm) {
    yield* readOlmZip(path, source, onProgress);
    return;
  }
  const zip = await openPromise(path, OPTIONS);
  try {
    for await (const file of filesOf(zip))
      yield* readEntry(file, source, (entry) => checkedContent(zip, entry, onProgress), true);
  } finally {
    zip.close();
  }
}

/**
 * Reads a zip that arrives as a stream. A zip's directory is at its end, so the stream is saved to a temporary file
 * first.
 */
export function readZipStream(content: AsyncIterable<Buffer>, source: SourceFile): AsyncGenerator<Item> {
  return readSpooled(content, (path) => readZip(path, source, () => undefined));
}

interface ZippedFile {
  name: string;
  entry: Entry;
}

async function* filesOf(zip: ZipFile): AsyncGenerator<ZippedFile> {
  for await (const entry of zip.eachEntry()) {
    // The `zip` of Linux and macOS writes UTF-8 without saying so, and little else is valid UTF-8.
    const name = nameOf(entry, isUtf8(entry.fileNameRaw) ? NAME_IS_UTF8 : entry.generalPurposeBitFlag);
    if (!name.endsWith('/')) yield { name, entry };
  }
}

function nameOf({ fileNameRaw, extraFields }: Entry, flags: number): string {
  return getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
}

const pathOf = (name: string): string[] => name.split('/').filter((part) => !/^\.{0,2}$/.test(part));

async function* filesAt(path: string): AsyncGenerator<ZippedFile> {
  const zip = await openPromise(path, OPTIONS);
  try {
    yield* filesOf(zip);
  } finally {
    zip.close();
  }
}

/** The only zip that is opened inside a zip is an OLM, and none is opened inside that. */
async function* readEntry(
  { name, entry }: ZippedFile,
  source: SourceFile,
  contentOf: (entry: Entry) => AsyncIterable<Buffer>,
  mayBeOlm: boolean,
): AsyncGenerator<Item> {
  const file = `${source.file}:${name}`;
  if (!entry.canDecodeFileData()) {
    yield failed(
      file,
      entry.isEncrypted() ? 'it is encrypted' : 'it is packed by a method other than deflate',
    );
    return;
  }
  const notOpened = /\.(zip|olm)$/i.test(name)
    ? failed(file, 'a zip inside a zip is not opened; unpack the outer one')
    : skipped(file, NOT_MAIL);
  async function* readIfOlm(path: string): AsyncGenerator<Item> {
    const { isOlm } = await checkDirectory(path);
    yield* isOlm ? readOlmZip(path, inner, () => undefined) : [notOpened];
  }
  const declaredName = nameOf(entry, entry.generalPurposeBitFlag);
  const inner: SourceFile = {
    file,
    path: pathOf(name),
    earlierPath: declaredName === name ? undefined : pathOf(declaredName),
    isNamedByUser: false,
    modified: entry.getLastModDate({ timezone: 'UTC' }).getTime(),
    dialect: source.dialect,
    outlookNotices: source.outlookNotices,
    open: () => contentOf(entry),
    readZip: (content) =>
      mayBeOlm && (startsLikeOlm(content.bytes) || /\.olm$/i.test(name))
        ? readSpooled(content.rest(), readIfOlm)
        : [notOpened],
  };
  yield* readFile(inner);
}

async function* readOlmZip(
  path: string,
  source: SourceFile,
  onProgress: (bytes: number) => void,
): AsyncGenerator<Item> {
  const { readOlm } = await import('./outlook/olm-reader.js');
  const zip = await openPromise(path, OPTIONS);
  const content = (entry: Entry): AsyncIterable<Buffer> => checkedContent(zip, entry, onProgress);
  try {
    const readOther = (name: string, entry: Entry): AsyncIterable<Item> =>
      readEntry({ name, entry }, source, content, false);
    yield* readOlm({ entries: () => filesAt(path), content, readOther }, source.file);
  } finally {
    zip.close();
  }
}

/**
 * Throws if the zip's directory shows it to be too large, before anything is unpacked. The directory can be
 * trusted, as yauzl holds each file to the size that it declares.
 */
async function checkDirectory(path: string): Promise<{ isOlm: boolean }> {
  const zip = await openPromise(path, OPTIONS).catch((error: unknown) => {
    const lacksDirectory = formatErrorForUser(error).startsWith(
      'End of central directory record signature not found',
    );
    throw lacksDirectory
      ? new Error('it is cut short or damaged, as the central directory at the end of the zip is missing')
      : error;
  });
  try {
    if (zip.entryCount > LIMITS.entries)
      throw new Error(`the zip has more than ${formatCount(LIMITS.entries, 'file')}`);
    let unpacked = 0;
    let isOlm = false;
    for await (const { name, entry } of filesOf(zip)) {
      isOlm ||= OLM_MESSAGE_NAME.test(name);
      unpacked += entry.uncompressedSize;
      if (unpacked > Math.max(LIMITS.anyRatioUpTo, zip.fileSize * LIMITS.ratio)) {
        throw new Error(
          `the zip unpacks to more than ${formatSize(LIMITS.anyRatioUpTo)} and more than ${LIMITS.ratio} times its size`,
        );
      }
    }
    return { isOlm };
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
