// Serves bytes from mail so that a browser saves them and never runs them.
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import type { Chunks } from '../../base/durable-files.js';
import { formatErrorForLog, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';

export const PLAIN_BYTES = 'application/octet-stream';

/** These types can neither run nor restyle a page. All others are served as plain bytes. */
const PASSIVE_TYPES =
  /^(image\/(png|jpeg|gif|webp|avif|bmp)|(audio|video)\/[\w.+-]+|text\/(plain|csv|calendar)|message\/rfc822|application\/(pdf|zip|mbox|json))$/;

/** Returns a response that a browser saves under the file name. */
export function download(
  content: Buffer | ReadableStream<Uint8Array>,
  { filename, contentType, size }: { filename: string; contentType: string; size?: number },
): Response {
  return new Response(content, {
    headers: {
      'content-type': PASSIVE_TYPES.test(contentType) ? contentType : PLAIN_BYTES,
      'content-disposition': contentDisposition(filename),
      ...(size !== undefined && { 'content-length': String(size) }),
    },
  });
}

/** Returns the header of RFC 6266, with a second, encoded name if the name is not plain ASCII. */
function contentDisposition(filename: string): string {
  const encoded = encodeURIComponent(filename).replace(
    /['()*]/g,
    (sign) => `%${sign.charCodeAt(0).toString(16)}`,
  );
  const ascii = filename.replace(/[^ -~]|["\\%]/g, '_');
  const header = `attachment; filename="${ascii}"`;
  return ascii === filename ? header : `${header}; filename*=UTF-8''${encoded}`;
}

/**
 * Returns the chunks as the body of a response. A failure before the first chunk is thrown. A later one is logged and
 * cuts the connection, so that the client can tell that the body is incomplete.
 */
export async function toResponseStream(
  c: Context,
  chunks: Chunks,
  log: Log,
): Promise<ReadableStream<Uint8Array>> {
  const iterator = (async function* () {
    yield* chunks;
  })();
  const { outgoing } = c.env as HttpBindings;
  // This frees the source when the response ends, even after a HEAD request, whose body is never read.
  outgoing.once('close', () => void iterator.return().catch(() => undefined));
  let unsentFirst: IteratorResult<Uint8Array | string, void> | undefined = await iterator.next();
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value } = unsentFirst ?? (await iterator.next());
        unsentFirst = undefined;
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
