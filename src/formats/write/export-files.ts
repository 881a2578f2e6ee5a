// Puts an export on disk. It is written beside its place and moved there when whole, so a failed export leaves
// nothing behind and spoils no earlier one.
import { createWriteStream, readdirSync, statSync } from 'node:fs';
import { mkdir, rename, utimes, writeFile } from 'node:fs/promises';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { makeFolder, syncFolder, writeNewFile, type Chunks } from '../../base/durable-files.js';
import { MailcaskError } from '../../base/errors.js';
import { makeScratchFolder, removeScratch } from '../../base/scratch.js';
import { timeForFileName } from '../../base/units.js';
import type { FormatRun } from './format-run.js';
import type { IFileFormatter, RawEmail } from './formatter.js';
import { MaildirFormatter } from './formatters/maildir.js';
import type { FolderEntry } from './formatters/streaming-formatter.js';
import { extensionOf } from './registry.js';

export interface ExportedFile {
  path: string;
  size: number;
}

export function defaultExportName(extension: string, now: number): string {
  return `archive_${timeForFileName(now)}.${extension}`;
}

/** Returns the absolute path of an export. If `output` is a folder, the export gets its default name in there. */
export function resolveExportPath(output: string, formatter: IFileFormatter, now: number): string {
  const isFolder = /[/\\]$/.test(output) || statSync(output, { throwIfNoEntry: false })?.isDirectory();
  // A Maildir is a folder itself, so any folder but the working folder is taken to be the Maildir.
  const needsName = formatter instanceof MaildirFormatter ? output === '.' : isFolder;
  return resolve(needsName ? join(output, defaultExportName(extensionOf(formatter), now)) : output);
}

/**
 * Writes an export and returns its files, of which there are several if it exceeds `maxSize`. A dry run only
 * measures them.
 */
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
  const staging = dryRun ? undefined : makeScratchFolder(join(dirname(path), '.mailcask-export-'));
  try {
    const sizes: number[] = [];
    const parts = maxSize === Infinity ? [emails] : splitBySize(run, emails, maxSize);
    for await (const part of parts) {
      const stagingPath = staging && join(staging, String(sizes.length));
      const size = await writePart(run, part, stagingPath);
      sizes.push(size);
    }
    const files = sizes.map((size, index) => ({
      path: sizes.length > 1 ? numberedPath(path, index + 1, sizes.length) : path,
      size,
    }));
    if (staging) {
      for (const [index, file] of files.entries()) await rename(join(staging, String(index)), file.path);
      syncFolder(dirname(path));
    }
    return files;
  } finally {
    if (staging) await removeScratch(staging);
  }
}

/** Returns the path of one part of a split export: `mail.mbox` becomes `mail-001.mbox`. */
function numberedPath(path: string, number: number, total: number): string {
  const extension = extname(path);
  const digits = String(number).padStart(Math.max(3, String(total).length), '0');
  return join(dirname(path), `${basename(path, extension)}-${digits}${extension}`);
}

/** Writes one file or one Maildir, and returns its size. Without a path, it only measures. */
async function writePart(
  run: FormatRun,
  emails: AsyncIterable<RawEmail>,
  path: string | undefined,
): Promise<number> {
  const { formatter } = run;
  if (formatter instanceof MaildirFormatter) {
    const entries = formatter.formatFolder(run.validated(emails, formatter), run.options);
    return writeFolder(entries, path);
  }
  if (path === undefined) return sizeOf(run.stream(emails));
  const { size } = await writeNewFile(path, run.stream(emails));
  return size;
}

/** Writes the entries into a folder, and returns the size of the files. Without a path, it only measures. */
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
    if (bytes) await writeFile(entry, bytes);
    else await mkdir(entry, { recursive: true });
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
async function* splitBySize(
  run: FormatRun,
  emails: AsyncIterable<RawEmail>,
  maxSize: number,
): AsyncGenerator<AsyncIterable<RawEmail>> {
  const iterator = emails[Symbol.asyncIterator]();
  const measureNext = async (): Promise<{ email: RawEmail; size: number } | undefined> => {
    const result = await iterator.next();
    if (result.done) return undefined;
    const email = result.value;
    const size = await writePart(run.trialRun(), Readable.from([email]), undefined);
    return { email, size };
  };
  let next = await measureNext();
  async function* nextPart(): AsyncGenerator<RawEmail> {
    let partSize = 0;
    while (next && (partSize === 0 || partSize + next.size <= maxSize)) {
      const { email } = next;
      // Each email counts as a byte at least, so that only an empty part has a size of zero.
      partSize += Math.max(next.size, 1);
      next = await measureNext();
      yield email;
    }
  }
  do {
    const firstOfPart = next;
    yield nextPart();
    if (next && next === firstOfPart)
      throw new MailcaskError('FORMAT_FAILED', 'The formatter did not read the emails that it was given');
  } while (next);
}
