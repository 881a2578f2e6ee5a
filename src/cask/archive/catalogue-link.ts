// Hive and its heirs read whole folders, so they get folders of files that each name one bag's catalogue.
// Paths are those of bags in the bucket.
import { sha256, sha256Of } from '../../base/sha256.js';
import { ignoreMissing, type Bucket } from '../../base/s3/bucket.js';

export const CATALOGUE = 'messages.parquet';

/** Its key. */
export function catalogueLink(path: string): string {
  const [node = '', year = '', month = '', name = ''] = path.split('/');
  return `${node}/.catalogue/${year}-${month}/${name}.txt`;
}

export const linkText = (bucket: Bucket, path: string): Buffer =>
  Buffer.from(`${bucket.url(`${path}/data/${CATALOGUE}`)}\n`);

export const isLinked = async (bucket: Bucket, path: string): Promise<boolean> =>
  (await sha256Of(bucket.stream(catalogueLink(path))).catch(ignoreMissing)) ===
  sha256(linkText(bucket, path));
