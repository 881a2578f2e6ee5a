// Hive and the query engines that follow it read whole folders. So the bucket gets folders of link files, each of which
// names one bag's Parquet catalogue. Every `path` here is that of a bag in the bucket.
import { ignoreMissing, type Bucket } from '../../base/s3/bucket.js';
import { sha256, sha256OfStream } from '../../base/sha256.js';

export const CATALOGUE = 'messages.parquet';

/** Returns the object key of the file that points query engines at this bag's Parquet catalogue. */
export function catalogueLinkKey(path: string): string {
  const [node = '', year = '', month = '', name = ''] = path.split('/');
  return `${node}/.catalogue/${year}-${month}/${name}.txt`;
}

/** Returns the content of a bag's link file, which is the URL of its catalogue. */
export const catalogueLinkContent = (bucket: Bucket, path: string): Buffer =>
  Buffer.from(`${bucket.url(`${path}/data/${CATALOGUE}`)}\n`);

/** Returns whether the bucket has the bag's link file, with the right content. */
export async function isLinked(bucket: Bucket, path: string): Promise<boolean> {
  const storedHash = await sha256OfStream(bucket.stream(catalogueLinkKey(path))).catch(ignoreMissing);
  return storedHash === sha256(catalogueLinkContent(bucket, path));
}
