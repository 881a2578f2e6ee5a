// Moves the files of one bag between a folder and the bucket, each checked against its hash.
import { existsSync, readdirSync, renameSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { bucketFiles, isPayload } from '../../bag/bag-files.js';
import { AUDIT_FILE, SIGNATURE_FILE, TAG_MANIFEST } from '../../bag/bag-format.js';
import { BagReader } from '../../bag/bag-reader.js';
import { makeFolder, putInPlace, syncFolder, writeNewFile } from '../../base/durable-files.js';
import { MailcaskError, errorCode, isCold } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import type { Bucket } from '../../base/s3/bucket.js';
import { ignoreExisting, putBytes, putFile, undoUpload, type Encryption } from '../../base/s3/upload.js';
import { removeScratchSync } from '../../base/scratch.js';
import { sha256OfStream } from '../../base/sha256.js';
import { CATALOGUE, catalogueLinkKey, isLinked, catalogueLinkContent } from '../archive/catalogue-link.js';
import type { Prefix } from '../archive/prefix-owner.js';
import type { RecordedBag } from '../store/bag-ledger.js';
import { pathUnder } from '../store/bag-places.js';

/**
 * A download is staged in this folder under `archive/`. It cannot share a roll's staging folder, as it holds no
 * roll lock.
 */
const DOWNLOAD_FOLDER = '.download';
/** A bag lies this many folders deep under `archive/`: in those of its node, its year and its month. */
const PARENT_DEPTHS = [1, 2, 3];

export interface Upload extends Prefix {
  /** This is the folder of the bag on this disk. */
  folder: string;
  encryption: Encryption;
  /** This is called just before the tag manifest goes up, and stops the upload if it throws. */
  beforeCommit: () => Promise<void>;
}

export interface UploadOutcome {
  sentBytes: number;
  /** These errors are about the bag's cold objects. If there is any, the bucket's copy has not been proven whole. */
  coldErrors: unknown[];
}

/** One file of a bag, on this disk and in the bucket. */
interface BagFile {
  sha256: string;
  localPath: string;
  key: string;
}

/**
 * Uploads what the bucket lacks of a bag, and reads back all of it that is not cold. The tag manifest is the commit
 * point: readers pass over a bag without one, and a later call goes on where a crash has left off.
 */
export async function uploadBag(record: RecordedBag, upload: Upload): Promise<UploadOutcome> {
  const { bucket, node, folder, encryption, beforeCommit } = upload;
  const bag = await openRecordedBag(record, folder);
  const path = pathUnder(node, record.path);
  const copy = bucketFiles(bucket, path);
  const inBucket = await copy.list();
  const isExpired = record.state === 'removed';
  const isEvicted = record.copy === 'evicted';
  const coldErrors: unknown[] = [];
  let sentBytes = 0;
  let lostKey: string | undefined;
  for (const [name, sha256] of inUploadOrder(await bag.allHashes())) {
    if (isExpired && isPayload(name)) continue;
    const file = { sha256, localPath: join(folder, name), key: `${path}/${name}` };
    if (isEvicted && isPayload(name) && !inBucket.has(name) && !existsSync(file.localPath)) {
      // The loss is reported at the end. The bag's tag files still go up, as the chain needs them.
      lostKey = file.key;
      continue;
    }
    let size: number | undefined;
    if (!inBucket.has(name)) {
      if (name === TAG_MANIFEST) await beforeCommit();
      size = await putUnlessThere(bucket, file, encryption);
    }
    sentBytes += size ?? 0;
    try {
      const readBack = await sha256OfStream(copy.stream(name));
      if (readBack !== sha256) await rejectCopy(bucket, file, { wasJustWritten: size !== undefined });
    } catch (error) {
      if (!isCold(error)) throw error;
      coldErrors.push(error);
      if (hasOtherSize(file, inBucket.get(name))) await rejectCopy(bucket, file, { wasJustWritten: false });
    }
    if (name === `data/${CATALOGUE}`) await linkCatalogue(bucket, path, encryption);
  }
  if (lostKey)
    throw new MailcaskError('DAMAGED', `${bucket.url(lostKey)} is gone, and this disk has no copy`);
  return { sentBytes, coldErrors };
}

/** Returns whether the file on this disk is known to have another size than the bucket lists. */
function hasOtherSize({ localPath }: BagFile, listedSize: number | undefined): boolean {
  const localSize = statSync(localPath, { throwIfNoEntry: false })?.size;
  return localSize !== undefined && listedSize !== undefined && localSize !== listedSize;
}

/** Opens a bag, and throws unless its tag files are those that were rolled. */
async function openRecordedBag(record: RecordedBag, folder: string): Promise<BagReader> {
  const bag = await BagReader.open(folder);
  if (bag.tagManifestSha256 !== record.tagManifestSha256)
    throw new MailcaskError('DAMAGED', 'it is not the bag that was rolled');
  await bag.verifyFiles({ payload: false });
  return bag;
}

/** Uploads a file and returns its size, or returns undefined if an object has its key already. */
function putUnlessThere(
  bucket: Bucket,
  { key, localPath, sha256 }: BagFile,
  encryption: Encryption,
): Promise<number | undefined> {
  // A request that is tried again after its answer was lost finds its own object there.
  return putFile(bucket, key, { path: localPath, sha256 }, encryption).catch(ignoreExisting);
}

/** Throws the error for an object that does not match its hash. */
async function rejectCopy(
  bucket: Bucket,
  { key, localPath }: BagFile,
  { wasJustWritten }: { wasJustWritten: boolean },
): Promise<never> {
  if (wasJustWritten) {
    // An object that this very upload has written may be removed, so that the next upload can do better.
    const state = await bucket.state(key);
    await undoUpload(bucket, key, state?.versionId);
    throw new MailcaskError('DAMAGED', `${bucket.url(key)} came back changed`);
  }
  const advice = existsSync(localPath) ? '; remove it to have it uploaded again' : '';
  throw new MailcaskError('DAMAGED', `${bucket.url(key)} has other content, and is not overwritten${advice}`);
}

/**
 * Sorts the audit log first and the payload late, so that an upload which is cut short shows whether it places
 * holds.
 */
function inUploadOrder(hashes: ReadonlyMap<string, string>): [name: string, sha256: string][] {
  const rankOf = (name: string): number => {
    if (name === AUDIT_FILE) return 0;
    if (name === SIGNATURE_FILE) return 3;
    if (name === TAG_MANIFEST) return 4;
    return isPayload(name) ? 2 : 1;
  };
  return [...hashes].sort(([one], [other]) => rankOf(one) - rankOf(other));
}

/**
 * Writes the link to a bag's catalogue. The link is no part of the bag, and so is replaced if it names anything
 * else. A cold link is left as it is, for `verify` to report.
 */
async function linkCatalogue(bucket: Bucket, path: string, encryption: Encryption): Promise<void> {
  try {
    if (await isLinked(bucket, path)) return;
  } catch (error) {
    if (isCold(error)) return;
    throw error;
  }
  await putBytes(bucket, catalogueLinkKey(path), catalogueLinkContent(bucket, path), {
    ...encryption,
    replace: true,
  });
}

/** Downloads files of a bag into a folder. Each appears whole or not at all, and one that is there is left as it is. */
export async function downloadFiles(bag: BagReader, names: readonly string[], folder: string): Promise<void> {
  const hashes = names.every(isPayload) ? bag.hashes : await bag.allHashes();
  for (const name of names) {
    const path = join(folder, name);
    const staging = join(folder, `${name}.part`);
    if (existsSync(path)) continue;
    makeFolder(dirname(path));
    removeScratchSync(staging);
    try {
      const { sha256 } = await writeNewFile(staging, bag.source.stream(name));
      if (sha256 !== hashes.get(name))
        throw new MailcaskError('DAMAGED', `${name} does not match its manifest`);
      putInPlace(staging, path);
    } catch (error) {
      removeScratchSync(staging);
      const isDiskFull = /^(ENOSPC|EDQUOT)$/.test(errorCode(error));
      if (isDiskFull) throw new MailcaskError('DISK_FULL', `The disk has no room for ${bag.location}`);
      throw error;
    }
  }
}

export interface DownloadTarget {
  archive: string;
  /** This is the bag's path under `archive`. */
  path: string;
  /** This says whether the bag's whole folder is put in place, or only the `data/` of a bag that is there. */
  part: 'bag' | 'payload';
}

/** Downloads files of a bag, hands them to the data folder's owner, and puts them in place all at once. */
export async function downloadIntoArchive(
  bag: BagReader,
  names: readonly string[],
  { archive, path, part }: DownloadTarget,
): Promise<void> {
  const subfolder = part === 'payload' ? 'data' : '.';
  const staging = join(archive, DOWNLOAD_FOLDER);
  const target = join(archive, path, subfolder);
  removeScratchSync(staging);
  try {
    await downloadFiles(bag, names, staging);
    makeFolder(dirname(target));
    const contents = readdirSync(staging, { recursive: true, encoding: 'utf8' }).map((name) =>
      join(staging, name),
    );
    const parents = PARENT_DEPTHS.map((depth) => join(archive, ...path.split('/').slice(0, depth)));
    matchOwner(dirname(archive), [...parents, staging, ...contents]);
    renameSync(join(staging, subfolder), target);
    syncFolder(dirname(target));
  } finally {
    removeScratchSync(staging);
  }
}
