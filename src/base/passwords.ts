// A password hash has the form `scrypt.<salt>.<key>`. It has no character that is special to a shell, a
// comma-separated list or a compose file. The bcrypt hashes in other programs' password files are checked too.
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { OneAtATime } from './one-at-a-time.js';
import { threadScript } from './package-files.js';

export const PASSWORD_HASH = /scrypt\.[\w-]{22}\.[\w-]{43}/;

/** A cost above 15 would take many seconds for each login. */
export const BCRYPT_HASH = /\$2[aby]\$(?:0[4-9]|1[0-5])\$[./A-Za-z\d]{53}/;

const SALT_BYTES = 16;
const KEY_BYTES = 32;
/** These costs are part of the format. A hash with other costs would need a prefix other than `scrypt`. */
const COST = { N: 2 ** 15, r: 8, p: 3, maxmem: 2 ** 26 };

const bcryptChecks = new OneAtATime();

export const isBcryptHash = (text: string): boolean => BCRYPT_HASH.exec(text)?.[0] === text;

function deriveKey(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password.normalize('NFC'), Buffer.from(salt, 'base64url'), KEY_BYTES, COST, (error, key) => {
      if (error) reject(error);
      else resolve(key);
    });
  });
}

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(SALT_BYTES).toString('base64url');
  const key = await deriveKey(password, salt);
  return `scrypt.${salt}.${key.toString('base64url')}`;
}

/** Returns true if `hash` was made from `password`. The comparison takes constant time. */
export async function matchesPasswordHash(password: string, hash: string): Promise<boolean> {
  if (isBcryptHash(hash)) return matchesBcryptHash(password, hash);
  const [, salt = '', key = ''] = hash.split('.');
  return timingSafeEqual(await deriveKey(password, salt), Buffer.from(key, 'base64url'));
}

/** bcrypt runs in JavaScript and would hold up the server, so the checks take turns on a thread. */
function matchesBcryptHash(password: string, hash: string): Promise<boolean> {
  // bcrypt repeats a password with NUL in between, so it cannot tell "a" from "a\0a".
  if (password.includes('\0')) return Promise.resolve(false);
  return bcryptChecks.run(() => compareInThread(password, hash));
}

async function compareInThread(password: string, hash: string): Promise<boolean> {
  const worker = new Worker(threadScript('bcrypt'), { workerData: { password, hash }, execArgv: [] });
  const answer = once(worker, 'message');
  // Checks that are still in line must not keep a server from ending.
  worker.unref();
  const [matches] = (await answer) as [boolean];
  return matches;
}
