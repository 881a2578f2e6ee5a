// Hands one bag out as a tar file.
import { existsSync } from 'node:fs';
import { folderFiles } from '../../bag/bag-files.js';
import { BagReader } from '../../bag/bag-reader.js';
import { bagAsTar } from '../../bag/bag-tar.js';
import { MailcaskError, wrapError, isDamage } from '../../base/errors.js';
import { isEmptiedOrRemoved } from '../store/bag-ledger.js';
import type { Store } from '../store/store.js';
import { bagFolder } from './archive-folder.js';

export interface BagDownload {
  /** The path is relative to `archive/`. */
  path: string;
  tar: AsyncIterable<Buffer>;
}

/** Returns a bag as a tar stream. It checks the bag first, so that a damaged one cannot pass for a whole one. */
export async function downloadBag(store: Store, sequence: number): Promise<BagDownload> {
  const record = store.bags.get(sequence);
  const isExpired = isEmptiedOrRemoved(record);
  const wasDropped = isExpired && !record?.keepsTagFiles;
  if (!record || wasDropped || !existsSync(bagFolder(store, record.path)))
    throw new MailcaskError('NOT_FOUND', `There is no bag ${sequence}`);
  const files = isExpired ? folderFiles(bagFolder(store, record.path)) : store.places.own(record.path);
  try {
    const bag = await BagReader.open(files);
    if (bag.tagManifestSha256 !== record.tagManifestSha256)
      throw new MailcaskError('DAMAGED', 'it is not the bag that was rolled');
    await bag.verifyFiles({ payload: !isExpired });
  } catch (error) {
    throw isDamage(error) ? wrapError('DAMAGED', `Bag ${sequence} is damaged`, error) : error;
  }
  return { path: record.path, tar: bagAsTar(files, new Date(record.createdAt)) };
}
