// A folder reads from one place, so a new bucket, prefix or node name must have what only the old one had.
import { TAG_MANIFEST } from '../../bag/bag-format.js';
import { MailcaskError } from '../../base/errors.js';
import type { Bucket } from '../../base/s3/bucket.js';
import { pathUnder } from '../store/bag-places.js';
import type { Store } from '../store/store.js';

export async function assertNothingLeftBehind(store: Store, bucket: Bucket, node: string): Promise<void> {
  const old = store.places.remote();
  if (!old) return;
  // This folder has the tag files of its own bags, and uploads them.
  const needed = [
    ...store.copies.evicted().map(({ path, files, mbox }) => ({
      ...{ from: pathUnder(old.node, path), to: pathUnder(node, path), mbox },
      names: files.map((file) => `data/${file}`),
    })),
    ...store.foreign
      .all()
      .flatMap(({ path, mbox, state }) =>
        state === 'sealed' && mbox
          ? { from: path, to: path, mbox, names: [TAG_MANIFEST, `data/${mbox}`] }
          : [],
      ),
  ];
  const present = new Set<string>();
  if (needed.length > 0) for await (const { key } of bucket.objects('')) present.add(key);
  for (const { from, to, mbox, names } of needed) {
    const lacking = names.find((name) => !present.has(`${to}/${name}`));
    if (lacking === undefined || (await isGone(old.bucket, `${from}/data/${mbox ?? ''}`))) continue;
    throw new MailcaskError(
      'INVALID_CONFIG',
      `This folder reads mail from ${old.bucket.url()}, and ${bucket.url(`${to}/${lacking}`)} is not there; correct the settings, copy the objects over, or bring evicted bags back with "mailcask sync --fetch"`,
    );
  }
}

/** What the old place has lost cannot be left behind. A place that does not answer may still have it. */
const isGone = (bucket: Bucket, key: string): Promise<boolean> =>
  bucket
    .objects(key)
    .next()
    .then(
      ({ done }) => done === true,
      () => false,
    );
