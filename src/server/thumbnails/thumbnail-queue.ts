// Makes thumbnails one at a time, each on a thread of its own. Decoding a photograph takes seconds and hundreds of
// megabytes, so on the main thread it would hold up every other request.
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { Worker } from 'node:worker_threads';
import { MailcaskError, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { OneAtATime } from '../../base/one-at-a-time.js';
import { threadScript } from '../../base/package-files.js';
import { combineSignals } from '../../base/signals.js';
import { MB } from '../../base/units.js';

const MAX_FILE_SIZE = 32 * MB;
const TIMEOUT = 30_000;

interface ImageFile {
  size: number;
  content: AsyncIterable<Buffer>;
}

export class ThumbnailQueue {
  readonly #jobs = new OneAtATime();

  constructor(
    private readonly stopping: AbortSignal,
    private readonly log: Log,
  ) {}

  /**
   * Returns a JPEG, which is blank unless the file is a readable image within the limits. The file is opened only when
   * its turn comes, so a request that waits holds no mail in memory.
   */
  make(openFile: () => Promise<ImageFile>, clientLeft: AbortSignal): Promise<Buffer> {
    return this.#jobs.run(() => this.#makeNow(openFile, clientLeft));
  }

  async #makeNow(openFile: () => Promise<ImageFile>, clientLeft: AbortSignal): Promise<Buffer> {
    this.#assertStillWanted(clientLeft);
    const { size, content } = await openFile();
    if (size > MAX_FILE_SIZE) return drawBlank();
    const file = await buffer(content);
    const timeout = AbortSignal.timeout(TIMEOUT);
    const { signal, release } = combineSignals(this.stopping, clientLeft, timeout);
    try {
      return await drawInThread(file, signal);
    } catch (error) {
      this.#assertStillWanted(clientLeft);
      const reason = timeout.aborted ? 'it took too long' : formatErrorForUser(error);
      this.log.warn({}, `A thumbnail was left blank: ${reason}`);
      return await drawBlank();
    } finally {
      release();
    }
  }

  #assertStillWanted(clientLeft: AbortSignal): void {
    if (this.stopping.aborted || clientLeft.aborted)
      throw new MailcaskError('CLOSED', 'The thumbnail was given up');
  }
}

async function drawInThread(file: Buffer, signal: AbortSignal): Promise<Buffer> {
  // The host's flags, such as a test runner's loaders, are not meant for this thread.
  const worker = new Worker(threadScript('thumbnail'), { workerData: file, execArgv: [] });
  // A decoder may still fail after the wait below has ended, and that must not end the server.
  worker.on('error', () => undefined);
  try {
    const [thumbnail] = (await once(worker, 'message', { signal })) as [Uint8Array];
    return Buffer.from(thumbnail);
  } finally {
    await worker.terminate();
  }
}

async function drawBlank(): Promise<Buffer> {
  const { drawBlankThumbnail } = await import('../../message/thumbnails/thumbnail.js');
  return drawBlankThumbnail();
}
