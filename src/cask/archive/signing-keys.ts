// The Ed25519 key that signs a folder's bags, and the public keys that they are checked against.
import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { publicPem } from '../../bag/public-key.js';
import { replaceFile } from '../../base/durable-files.js';
import { failure } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import { readPem } from '../../base/pem.js';
import { sha256 } from '../../base/sha256.js';
import { MAILCASK } from '../store/audit-entries.js';
import type { Store } from '../store/store.js';

export const KEY_FILE = 'signing.key';
/** Every key that the folder has signed with, one after the other. */
export const PUBLIC_KEY_FILE = 'signing.pub';

/** The same as `sha256sum` gives for a file with that one key. */
export const fingerprint = (pem: string): string => sha256(pem);

export function readSigningKey(path: string): KeyObject {
  try {
    const key = createPrivateKey(readPem(path, 'PRIVATE KEY').join(''));
    if (key.asymmetricKeyType !== 'ed25519') throw new Error(`${path} is not an Ed25519 key`);
    return key;
  } catch (error) {
    throw failure('INVALID_CONFIG', 'Cannot use the signing key', error);
  }
}

export function readPublicKeys(paths: readonly string[]): string[] {
  try {
    return paths.flatMap((path) => readPem(path, 'PUBLIC KEY').map(publicPem));
  } catch (error) {
    throw failure('INVALID_CONFIG', 'Cannot use the public key', error);
  }
}

export function ownPublicKeys(folder: string): string[] {
  return readPublicKeys([join(folder, PUBLIC_KEY_FILE)].filter((path) => existsSync(path)));
}

export function addPublicKeys(folder: string, pems: readonly string[]): void {
  replaceFile(join(folder, PUBLIC_KEY_FILE), [...new Set([...ownPublicKeys(folder), ...pems])].join(''));
}

/**
 * The key for the next bag; undefined if the folder does not sign. Call it with the roll lock. The folder's own
 * key is made if it is missing, as mail must go on being archived after a loss, and the audit log says so.
 */
export function currentSigningKey(store: Store, now: number): KeyObject | undefined {
  const name = store.fact('signingKey');
  if (name === undefined) return undefined;
  const path = resolve(store.folder, name);
  if (name === KEY_FILE && !existsSync(path))
    replaceFile(
      path,
      generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' }),
      0o600,
    );
  const key = readSigningKey(path);
  const [pem, known] = [publicPem(key), ownPublicKeys(store.folder)];
  if (!known.includes(pem)) {
    if (known.length > 0) store.audit.append(MAILCASK, { action: 'new-key', key: fingerprint(pem) }, now);
    addPublicKeys(store.folder, [pem]);
    matchOwner(
      store.path,
      [KEY_FILE, PUBLIC_KEY_FILE].map((file) => join(store.folder, file)),
    );
  }
  return key;
}
