// The form in which a bag carries the public key that it is signed with.
import { createPublicKey, type KeyObject } from 'node:crypto';

/** Returns the public half of a private or a public key, as PEM text. Equal keys give equal text. */
export const publicPem = (key: KeyObject | string): string =>
  createPublicKey(key).export({ type: 'spki', format: 'pem' }).toString();
