// Moves the files of one bag between a folder and the bucket, each checked against its hash.
import { existsSync, readdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { AUDIT_FILE, SIGNATURE_FILE, TAG_MANIFEST } from '../../bag/bag-format.js';
import { BagReader } from '../../bag/bag-reader.js';
import { CATALOGUE, catalogueLink, isLinked, linkText } from '../archive/catalogue-link.js';
import type { Prefix } from '../archive/prefix-owner.js';
import { makeFolder, putInPlace, syncFolder, writeNewFile } from '../../base/durable-files.js';
import { MailcaskError, errorCode } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import { removeScratchSync } from '../../base/scratch.js';
import { sha256Of } from '../../base/sha256.js';
import type { Bucket } from '../../base/s3/bucket.js';
import { ignoreExisting, putBytes, putFile, undoUpload, type Encryption } from '../../base/s3/upload.js';
import { bucketFiles, isPayload } from '../../bag/bag-files.js';
import type { RecordedBag } from '../store/bag-ledger.js';
import { pathUnder } from '../store/bag-places.js';

/** Under `archive/`. Not the roll's draft, as no roll lock is held while a payload is fetched. */
const DOWNLOAD = '.download';

export interface Upload extends Prefix {
  /** Of the bag. */
  folder: string;
  settings: Encryption;
  /** Called last before the bag counts as there. */
  confirm: () => Promise<void>;
}

/**
 * Uploads what the bucket lacks of a bag, and reads all of it back. Returns the bytes sent. The tag manifest is the
 * commit point: readers pass over a bag without one, and a later call goes on where a crash has left off.
 */
export async function uploadBag(
  record: RecordedBag,
  { bucket, node, folder, settings, confirm }: Upload,
): Promise<number> {
  const bag = await BagReader.open(folder);
  if (bag.tagManifestSha256 !== record.tagManifestSha256)
    throw new MailcaskError('DAMAGED', 'it is not the bag that was rolled');
  await bag.verifyFiles({ payload: false });
  const path = pathUnder(node, record.path);
  const copy = bucketFiles(bucket, path);
  const present = await copy.list();
  const isExpired = record.state === 'removed';
  let sent = 0;
  let lost: string | undefined;
  for (const [name, sha256] of inUploadOrder(await bag.allHashes())) {
    if (isExpired && isPayload(name)) continue;
    const key = `${path}/${name}`;
    if (
      record.copy === 'evicted' &&
      isPayload(name) &&
      !present.has(name) &&
      !existsSync(join(folder, name))
    ) {
      // Its tag files still go up, as the chain needs them.
      lost = key;
      continue;
    }
    if (!present.has(name) && name === TAG_MANIFEST) await confirm();
    // A request that is tried again after its answer was lost finds its own object there.
    const size = present.has(name)
      ? undefined
      : await putFile(bucket, key, { path: join(folder, name), sha256 }, settings).catch(ignoreExisting);
    const isNew = size !== undefined;
    sent += size ?? 0;
    if ((await sha256Of(copy.stream(name))) !== sha256) {
      // What this very call has written may go, so that the next one can do better.
      if (isNew) await undoUpload(bucket, key, (await bucket.state(key))?.versionId);
      throw new MailcaskError(
        'DAMAGED',
        isNew
          ? `${bucket.url(key)} came back changed`
          : `${bucket.url(key)} has other content, and is not overwritten${existsSync(join(folder, name)) ? '; remove it to have it uploaded again' : ''}`,
      );
    }
    if (name === `data/${CATALOGUE}`) await linkCatalogue(bucket, path, settings);
  }
  if (lost) throw new MailcaskError('DAMAGED', `${bucket.url(lost)} is gone, and this disk has no copy`);
  return sent;
}

/** The audit log goes first and the payload late, so that an upload which is cut short shows whether it places holds. */
function inUploadOrder(hashes: ReadonlyMap<string, string>): [name: string, sha256: string][] {
  const rank = (name: string): number => {
    if (name === AUDIT_FILE) return 0;
    if (name === SIGNATURE_FILE) return 3;
    if (name === TAG_MANIFEST) return 4;
    return isPayload(name) ? 2 : 1;
  };
  return [...hashes].sort(([one], [other]) => rank(one) - rank(other));
}

/** A link is no part of its bag, and so is put right if it names anything else. */
async function linkCatalogue(bucket: Bucket, path: string, settings: Encryption): Promise<void> {
  if (!(await isLinked(bucket, path)))
    await putBytes(bucket, catalogueLink(path), linkText(bucket, path), { ...settings, replace: true });
}

/** Each file appears whole or not at all. One that is there is left as it is. */
export async function downloadFiles(bag: BagReader, names: readonly string[], folder: string): Promise<void> {
  const hashes = names.every(isPayload) ? bag.hashes : await bag.allHashes();
  for (const name of names) {
    const [path, draft] = [join(folder, name), join(folder, `${name}.part`)];
    if (existsSync(path)) continue;
    makeFolder(dirname(path));
    removeScratchSync(draft);
    try {
      const { sha256 } = await writeNewFile(draft, bag.source.stream(name));
      if (sha256 !== hashes.get(name))
        throw new MailcaskError('DAMAGED', `${name} does not match its manifest`);
      putInPlace(draft, path);
    } catch (error) {
      removeScratchSync(draft);
      if (/^(ENOSPC|EDQUOT)$/.test(errorCode(error)))
        throw new MailcaskError('DISK_FULL', `The disk has no room for ${bag.folder}`);
      throw error;
    }
  }
}

/** Puts `part` of a bag in place all at once, and hands it to the folder's owner. */
export async function downloadWhole(
  bag: BagReader,
  names: readonly string[],
  archive: string,
  path: string,
  part: '' | 'data',
): Promise<void> {
  const [draft, target] = [join(archive, DOWNLOAD), join(archive, path, part)];
  removeScratchSync(draft);
  try {
    await downloadFiles(bag, names, draft);
    makeFolder(dirname(target));
    const contents = readdirSync(draft, { recursive: true, encoding: 'utf8' }).map((name) =>
      join(draft, name),
    );
    const parents = [1, 2, 3].map((depth) => join(archive, ...path.split('/').slice(0, depth)));
    matchOwner(dirname(archive), [...parents, draft, ...contents]);
    renameSync(join(draft, part), target);
    syncFolder(dirname(target));
  } finally {
    removeScratchSync(draft);
  }
}
