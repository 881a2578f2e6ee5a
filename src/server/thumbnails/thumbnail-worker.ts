// The entry point of the thread that makes one thumbnail. It posts the JPEG, which is blank for an unreadable image.
import { parentPort, workerData } from 'node:worker_threads';
import { readImage } from '../../message/thumbnails/image-reader.js';
import { drawBlankThumbnail, drawThumbnail } from '../../message/thumbnails/thumbnail.js';

const image = await readImage(Buffer.from(workerData as Uint8Array)).catch(() => undefined);
parentPort?.postMessage(image ? drawThumbnail(image) : drawBlankThumbnail());
