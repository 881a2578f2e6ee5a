// Serves bytes from mail so that a browser saves them and never runs them.
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import type { Chunks } from '../../base/durable-files.js';
import { formatErrorForLog, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';

/** Types that can neither run nor restyle a page. All others are served as plain bytes. */
const PASSIVE_TYPES =
  /^(image\/(png|jpeg|gif|webp|avif|bmp)|(audio|video)\/[\w.+-]+|text\/(plain|csv|calendar)|message\/rfc822|application\/(pdf|zip|mbox|json))$/;

export function download(
  content: Buffer | ReadableStream<Uint8Array>,
  { filename, contentType, size }: { filename: string; contentType: string; size?: number },
): Response {
  const encoded = encodeURIComponent(filename).replace(
    /['()*]/g,
    (sign) => `%${sign.charCodeAt(0).toString(16)}`,
  );
  const ascii = filename.replace(/[^ -~]|["\\%]/g, '_');
  return new Response(content, {
    headers: {
      'content-type': PASSIVE_TYPES.test(contentType) ? contentType : 'application/octet-stream',
      // RFC 6266
      'content-disposition': `attachment; filename="${ascii}"${ascii === filename ? '' : `; filename*=UTF-8''${encoded}`}`,
      ...(size !== undefined && { 'content-length': String(size) }),
    },
  });
}

/** A failure before the first chunk is thrown. A later one is logged and cuts the connection, so that it shows. */
export async function toStream(c: Context, chunks: Chunks, log: Log): Promise<ReadableStream<Uint8Array>> {
  const iterator = (async function* () {
    yield* chunks;
  })();
  const { outgoing } = c.env as HttpBindings;
  // Also after a HEAD request, whose body is never read.
  outgoing.once('close', () => void iterator.return().catch(() => undefined));
  let first: IteratorResult<Uint8Array | string, void> | undefined = await iterator.next();
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value } = first ?? (await iterator.next());
        first = undefined;
        if (done) controller.close();
        else controller.enqueue(typeof value === 'string' ? Buffer.from(value) : value);
      } catch (error) {
        if (outgoing.destroyed) return;
        log.error(
          { error: formatErrorForLog(error) },
          `A download was cut off: ${formatErrorForUser(error)}`,
        );
        outgoing.destroy();
      }
    },
  });
}
