import { hash } from 'node:crypto';

/** The digest in hexadecimal, as `sha256sum` prints it. */
export function sha256(data: Uint8Array | string): string {
  return hash('sha256', data);
}
