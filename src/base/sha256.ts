import { createHash, hash } from 'node:crypto';

/** Returns the digest in hexadecimal, as `sha256sum` prints it. */
export function sha256(data: Uint8Array | string): string {
  return hash('sha256', data);
}

export async function sha256OfStream(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const digest = createHash('sha256');
  for await (const chunk of chunks) digest.update(chunk);
  return digest.digest('hex');
}
