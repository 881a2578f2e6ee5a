// Decides whose signatures on bags are believed.
import { ownPublicKeys, readPublicKeys } from '../../archive/signing-keys.js';

export interface TrustedKeys {
  /** The public keys, in PEM. If there are none, every key is trusted. */
  keys: readonly string[];
  /** This says whether the user named the keys, and so expects the bags to be signed. */
  requiresSignatures: boolean;
}

/** Returns the keys in the files that the user has named, or the folder's own keys if they have named none. */
export function readTrustedKeys(folder: string, files: readonly string[]): TrustedKeys {
  if (files.length > 0) return { keys: readPublicKeys(files), requiresSignatures: true };
  return { keys: ownPublicKeys(folder), requiresSignatures: false };
}

/** Returns the keys to trust for another node's bags. The folder's own keys say nothing about another node. */
export function keysForOthers(trusted: TrustedKeys): TrustedKeys {
  return trusted.requiresSignatures ? trusted : { keys: [], requiresSignatures: false };
}

export function isTrustedKey({ keys }: TrustedKeys, key: string): boolean {
  return keys.length === 0 || keys.includes(key);
}
