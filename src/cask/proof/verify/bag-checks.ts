// The checks of one bag against its own manifests.
import { SIGNATURE_FILE, TAG_MANIFEST, bagPath } from '../../../bag/bag-format.js';
import type { BagReader } from '../../../bag/bag-reader.js';
import { errorCode } from '../../../base/errors.js';
import { isBucketFailure } from '../../../base/s3/client.js';
import { isPayload } from '../../../bag/bag-files.js';
import { pathUnder } from '../../store/bag-places.js';
import type { Findings } from './verification.js';

export const NO_PAYLOAD = 'its payload is gone, and nothing says that it expired';

export async function checkTagFiles(
  bag: BagReader,
  path: string,
  renamed: boolean,
  findings: Findings,
): Promise<void> {
  const { node, sequence, createdAt } = bag.info;
  for (const file of bag.hashes.keys())
    if (!isPayload(file)) await findings.check('CHANGED', path, () => bag.verifyFile(file));
  const own = bagPath({ node, sequence, createdAt });
  if ((renamed ? pathUnder(node, path) : path) !== own)
    findings.add('ORDER', path, `it is out of order: its files are those of ${own}`);
}

/** False if it has no payload. */
export async function checkNames(bag: BagReader, path: string, findings: Findings): Promise<boolean> {
  const names = [...(await bag.source.list()).keys()];
  const expected = [...bag.hashes.keys(), TAG_MANIFEST, bag.publicKey && SIGNATURE_FILE];
  for (const name of names)
    if (!expected.includes(name)) findings.add('CHANGED', path, `${name} is in no manifest`);
  if (!names.some(isPayload)) findings.add('MISSING', path, NO_PAYLOAD);
  return names.some(isPayload);
}

export async function checkPayload(bag: BagReader, path: string, findings: Findings): Promise<void> {
  if (!(await checkNames(bag, path, findings))) return;
  for (const name of bag.files) await findings.check('CHANGED', path, () => bag.verifyFile(`data/${name}`));
  // Reading each message would download it all again, and is needed only to name those that were hit.
  if (bag.source.isRemote() && findings.problemCount === 0) return;
  const readAll = async (): Promise<void> => {
    let [count, hasMbox] = [0, true];
    for await (const line of bag.lines()) {
      count++;
      if (!hasMbox) continue;
      await bag.message(line).catch((error: unknown) => {
        if (isBucketFailure(error)) throw error;
        hasMbox = errorCode(error) !== 'ENOENT';
        if (hasMbox) findings.add('CHANGED', path, `message ${line.id} is damaged`);
      });
    }
    if (count !== bag.info.count) throw new Error(`it has ${count} of ${bag.info.count} messages`);
  };
  await findings.check('CHANGED', path, readAll, 'its index cannot be read: ');
}
