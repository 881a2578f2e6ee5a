// Puts an export on disk. It is written beside its place and moved there when whole, so a failed export leaves
// nothing behind and spoils no earlier one.
import { createWriteStream, readdirSync, statSync } from 'node:fs';
import { mkdir, rename, utimes, writeFile } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { makeFolder, syncFolder, writeNewFile, type Chunks } from '../../base/durable-files.js';
import { MailcaskError } from '../../base/errors.js';
import { makeScratchFolder, removeScratch } from '../../base/scratch.js';
import type { FormatRun } from './format-run.js';
import type { RawEmail } from './formatter.js';
import { MaildirFormatter } from './formatters/maildir.js';
import type { FolderEntry } from './formatters/streaming-formatter.js';

export interface ExportedFile {
  path: string;
  size: number;
}

export async function exportToPath(
  run: FormatRun,
  emails: AsyncIterable<RawEmail>,
  path: string,
  { dryRun = false, maxSize = Infinity },
): Promise<ExportedFile[]> {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (!dryRun && existing && !existing.isFile() && !existing.isDirectory()) {
    // A device or a pipe must be written to, not replaced.
    const target = createWriteStream(path);
    await pipeline(run.stream(emails), target);
    return [{ path, size: target.bytesWritten }];
  }
  if (
    run.formatter instanceof MaildirFormatter &&
    existing &&
    (existing.isFile() || readdirSync(path).length > 0)
  ) {
    throw new MailcaskError(
      'OUTPUT_EXISTS',
      `A Maildir is only written to a new or empty folder, and ${path} is neither`,
    );
  }

  if (!dryRun) makeFolder(dirname(path));
  const drafts = dryRun ? undefined : makeScratchFolder(join(dirname(path), '.mailcask-export-'));
  try {
    const sizes: number[] = [];
    for await (const part of maxSize === Infinity ? [emails] : split(run, emails, maxSize)) {
      sizes.push(await writePart(run, part, drafts && join(drafts, String(sizes.length))));
    }
    const files = sizes.map((size, index) => ({
      path: sizes.length > 1 ? numbered(path, index + 1, sizes.length) : path,
      size,
    }));
    if (drafts) {
      for (const [index, file] of files.entries()) await rename(join(drafts, String(index)), file.path);
      syncFolder(dirname(path));
    }
    return files;
  } finally {
    if (drafts) await removeScratch(drafts);
  }
}

/** `mail.mbox` becomes `mail-001.mbox`. */
function numbered(path: string, number: number, total: number): string {
  const extension = extname(path);
  const digits = String(number).padStart(Math.max(3, String(total).length), '0');
  return join(dirname(path), `${basename(path, extension)}-${digits}${extension}`);
}

/** Returns the size. Without a path, only measures. */
async function writePart(
  run: FormatRun,
  emails: AsyncIterable<RawEmail>,
  path: string | undefined,
): Promise<number> {
  const { formatter } = run;
  if (!(formatter instanceof MaildirFormatter)) {
    return path === undefined
      ? sizeOf(run.stream(emails))
      : (await writeNewFile(path, run.stream(emails))).size;
  }
  return writeFolder(formatter.formatFolder(run.validated(emails, formatter), run.options), path);
}

/** Returns the size of the files. Without a path, only measures. */
export async function writeFolder(
  entries: AsyncIterable<FolderEntry>,
  path: string | undefined,
): Promise<number> {
  let size = 0;
  if (path) makeFolder(path);
  for await (const { path: name, bytes, modified } of entries) {
    size += bytes?.length ?? 0;
    if (!path) continue;
    const entry = join(path, name);
    // Where letter case is ignored, two mailboxes may share a folder.
    await (bytes ? writeFile(entry, bytes) : mkdir(entry, { recursive: true }));
    await utimes(entry, modified, modified);
  }
  return size;
}

async function sizeOf(chunks: Chunks): Promise<number> {
  let size = 0;
  for await (const chunk of chunks) size += Buffer.byteLength(chunk);
  return size;
}

/**
 * Cuts the emails into parts that stay within `maxSize`; a message that exceeds it alone is a part of its own.
 * Each is formatted once by itself to learn its size, which works for any formatter and errs on the safe side.
 */
async function* split(
  run: FormatRun,
  emails: AsyncIterable<RawEmail>,
  maxSize: number,
): AsyncGenerator<AsyncIterable<RawEmail>> {
  const iterator = emails[Symbol.asyncIterator]();
  const pull = async (): Promise<{ email: RawEmail; size: number } | undefined> => {
    const result = await iterator.next();
    return result.done
      ? undefined
      : { email: result.value, size: await writePart(run.trial(), Readable.from([result.value]), undefined) };
  };
  let next = await pull();
  async function* part(): AsyncGenerator<RawEmail> {
    for (let size = 0; next && (size === 0 || size + next.size <= maxSize);) {
      const { email } = next;
      size += Math.max(next.size, 1);
      next = await pull();
      yield email;
    }
  }
  do {
    const first = next;
    yield part();
    if (next && next === first)
      throw new MailcaskError('FORMAT_FAILED', 'The formatter did not read the emails that it was given');
  } while (next);
}
