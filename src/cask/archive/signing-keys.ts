// Keeps the Ed25519 key that signs a folder's bags, and the public keys that the bags are checked against.
import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { publicPem } from '../../bag/public-key.js';
import { replaceFile } from '../../base/durable-files.js';
import { wrapError } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import { readPem } from '../../base/pem.js';
import { sha256 } from '../../base/sha256.js';
import { MAILCASK } from '../store/audit-entries.js';
import type { Store } from '../store/store.js';

export const KEY_FILE = 'signing.key';
/** This file has every key that the folder has signed with, one after the other. */
export const PUBLIC_KEY_FILE = 'signing.pub';

/** Returns the hash that `sha256sum` gives for a file with that one key. */
export const fingerprint = (pem: string): string => sha256(pem);

export function readSigningKey(path: string): KeyObject {
  try {
    const key = createPrivateKey(readPem(path, 'PRIVATE KEY').join(''));
    if (key.asymmetricKeyType !== 'ed25519') throw new Error(`${path} is not an Ed25519 key`);
    return key;
  } catch (error) {
    throw wrapError('INVALID_CONFIG', 'Cannot use the signing key', error);
  }
}

export function readPublicKeys(paths: readonly string[]): string[] {
  try {
    return paths.flatMap((path) => readPem(path, 'PUBLIC KEY').map(publicPem));
  } catch (error) {
    throw wrapError('INVALID_CONFIG', 'Cannot use the public key', error);
  }
}

export function ownPublicKeys(folder: string): string[] {
  const path = join(folder, PUBLIC_KEY_FILE);
  return existsSync(path) ? readPublicKeys([path]) : [];
}

export function addPublicKeys(folder: string, pems: readonly string[]): void {
  const distinctKeys = new Set([...ownPublicKeys(folder), ...pems]);
  replaceFile(join(folder, PUBLIC_KEY_FILE), [...distinctKeys].join(''));
}

/**
 * Returns the key for the next bag, or undefined if the folder does not sign. Call it with the roll lock. The folder's
 * own key is made if it is missing, as mail must go on being archived after a loss, and the audit log says so.
 */
export function currentSigningKey(store: Store, now: number): KeyObject | undefined {
  const name = store.fact('signingKey');
  if (name === undefined) return undefined;
  const path = resolve(store.folder, name);
  if (name === KEY_FILE && !existsSync(path)) createSigningKey(path);
  const key = readSigningKey(path);
  publishIfNew(store, publicPem(key), now);
  return key;
}

function createSigningKey(path: string): void {
  const { privateKey } = generateKeyPairSync('ed25519');
  replaceFile(path, privateKey.export({ type: 'pkcs8', format: 'pem' }), 0o600);
}

/** Adds a public key to the folder's file of them. Any key but the first is also written to the audit log. */
function publishIfNew(store: Store, pem: string, now: number): void {
  const knownKeys = ownPublicKeys(store.folder);
  if (knownKeys.includes(pem)) return;
  if (knownKeys.length > 0) store.audit.append(MAILCASK, { action: 'new-key', key: fingerprint(pem) }, now);
  addPublicKeys(store.folder, [pem]);
  matchOwner(store.path, [join(store.folder, KEY_FILE), join(store.folder, PUBLIC_KEY_FILE)]);
}
