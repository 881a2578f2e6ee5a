// The checks of one bag against its own manifests.
import { isPayload } from '../../../bag/bag-files.js';
import { INDEX_FILE, SIGNATURE_FILE, TAG_MANIFEST, bagPath } from '../../../bag/bag-format.js';
import type { BagReader } from '../../../bag/bag-reader.js';
import { errorCode } from '../../../base/errors.js';
import { isBucketFailure } from '../../../base/s3/client.js';
import { pathUnder } from '../../store/bag-places.js';
import { ignoreDamage, type Findings } from './verification.js';

export const NOT_CHECKED = 'Not checked';
export const NO_PAYLOAD = 'its payload is gone, and nothing says that it expired';

/** Checks the tag files against their hashes, and that the bag lies at the path that they give it. */
export async function checkTagFiles(
  bag: BagReader,
  path: string,
  mayBeRenamed: boolean,
  findings: Findings,
): Promise<void> {
  const { node, sequence, createdAt } = bag.info;
  for (const file of bag.hashes.keys())
    if (!isPayload(file)) await findings.check('CHANGED', path, () => bag.verifyFile(file));
  const rightPath = bagPath({ node, sequence, createdAt });
  // In a bucket, a path starts with the node's present name, which may not be the one in the bag.
  const actualPath = mayBeRenamed ? pathUnder(node, path) : path;
  if (actualPath !== rightPath)
    findings.add('ORDER', path, `it is out of order: its files are those of ${rightPath}`);
}

/** Reports files that are in no manifest, and a payload that is gone. Returns whether the bag has a payload. */
export async function checkFileNames(bag: BagReader, path: string, findings: Findings): Promise<boolean> {
  const names = [...(await bag.source.list()).keys()];
  const expected = [...bag.hashes.keys(), TAG_MANIFEST, bag.publicKey && SIGNATURE_FILE];
  for (const name of names)
    if (!expected.includes(name)) findings.add('CHANGED', path, `${name} is in no manifest`);
  const hasPayload = names.some(isPayload);
  if (!hasPayload) findings.add('MISSING', path, NO_PAYLOAD);
  return hasPayload;
}

export async function checkPayload(bag: BagReader, path: string, findings: Findings): Promise<void> {
  const hasPayload = await checkFileNames(bag, path, findings);
  if (!hasPayload) return;
  for (const name of bag.payloadNames)
    await findings.check('CHANGED', path, () => verifyPayloadFile(bag, name, findings));
  if (findings.hasMetCold()) return checkPayloadSize(bag, path, findings);
  // Reading each message would download the payload again, and is needed only to name the damaged ones.
  if (bag.source.isRemote() && findings.problemCount === 0) return;
  await findings.check(
    'CHANGED',
    path,
    () => checkMessages(bag, path, findings),
    'its index cannot be read: ',
  );
}

/**
 * Checks a payload file against its hash. Without its index, a bag's messages can be neither compared nor rebuilt, so
 * a cold index fails the check. Any other cold file is passed over with a warning.
 */
async function verifyPayloadFile(bag: BagReader, name: string, findings: Findings): Promise<void> {
  try {
    await bag.verifyFile(`data/${name}`);
  } catch (error) {
    if (name === INDEX_FILE) throw error;
    findings.passOverCold(error, NOT_CHECKED);
  }
}

/** Checks the size of the payload, which a listing shows even of cold objects. */
async function checkPayloadSize(bag: BagReader, path: string, findings: Findings): Promise<void> {
  const sizes = await bag.source.list();
  const names = bag.payloadNames.map((name) => `data/${name}`);
  // A missing file has been reported already.
  if (!names.every((name) => sizes.has(name))) return;
  const size = names.reduce((sum, name) => sum + (sizes.get(name) ?? 0), 0);
  if (size !== bag.info.payloadSize)
    findings.add('CHANGED', path, `its payload has ${size} bytes, and should have ${bag.info.payloadSize}`);
}

/** Reads each message that the index lists, and throws if the index does not list as many as the bag should have. */
async function checkMessages(bag: BagReader, path: string, findings: Findings): Promise<void> {
  let count = 0;
  let hasMbox = true;
  for await (const line of bag.indexLines()) {
    count++;
    if (!hasMbox) continue;
    try {
      await bag.readMessage(line);
    } catch (error) {
      if (isBucketFailure(error)) throw error;
      hasMbox = errorCode(error) !== 'ENOENT';
      if (hasMbox) findings.add('CHANGED', path, `message ${line.id} is damaged`);
    }
  }
  if (count !== bag.info.count) throw new Error(`it has ${count} of ${bag.info.count} messages`);
}

/** Returns whether the bag's tag files match their hashes and the bag's own signature. It reports nothing. */
export async function hasIntactTagFiles(bag: BagReader): Promise<boolean> {
  try {
    await bag.verifyFiles({ payload: false });
    return true;
  } catch (error) {
    ignoreDamage(error);
    return false;
  }
}
