// Serves bytes from mail so that a browser saves them and never runs them.
import type { Chunks } from '../base/durable-files.js';

/** Types that can neither run nor restyle a page. All others are served as plain bytes. */
const PASSIVE_TYPES =
  /^(image\/(png|jpeg|gif|webp|avif|bmp)|(audio|video)\/[\w.+-]+|text\/(plain|csv|calendar)|message\/rfc822|application\/(pdf|zip|mbox|json))$/;

export function download(
  content: Buffer | Chunks,
  { filename, contentType, size }: { filename: string; contentType: string; size?: number },
): Response {
  const encoded = encodeURIComponent(filename).replace(
    /['()*]/g,
    (sign) => `%${sign.charCodeAt(0).toString(16)}`,
  );
  const ascii = filename.replace(/[^ -~]|["\\%]/g, '_');
  return new Response(Buffer.isBuffer(content) ? content : toStream(content), {
    headers: {
      'content-type': PASSIVE_TYPES.test(contentType) ? contentType : 'application/octet-stream',
      // RFC 6266
      'content-disposition': `attachment; filename="${ascii}"${ascii === filename ? '' : `; filename*=UTF-8''${encoded}`}`,
      ...(size !== undefined && { 'content-length': String(size) }),
    },
  });
}

export function toStream(chunks: Chunks): ReadableStream<Uint8Array> {
  const iterator = (async function* () {
    yield* chunks;
  })();
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await iterator.next();
        if (done) controller.close();
        else controller.enqueue(typeof value === 'string' ? Buffer.from(value) : value);
      },
      async cancel() {
        await iterator.return();
      },
    },
    // Nothing is read until the response is, which for a HEAD request is never.
    { highWaterMark: 0 },
  );
}
