// A password hash has the form `scrypt.<salt>.<key>`. It has no character that is special to a shell, a
// comma-separated list or a compose file. The bcrypt hashes in other programs' password files are checked too.
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

export const PASSWORD_HASH = /scrypt\.[\w-]{22}\.[\w-]{43}/;

/** A cost above 15 would take many seconds for each login. */
export const BCRYPT_HASH = /\$2[aby]\$(?:0[4-9]|1[0-5])\$[./A-Za-z\d]{53}/;

const SALT_BYTES = 16;
const KEY_BYTES = 32;
/** These costs are part of the format. A hash with other costs would need a prefix other than `scrypt`. */
const COST = { N: 2 ** 15, r: 8, p: 3, maxmem: 2 ** 26 };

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
  if (isBcryptHash(hash)) {
    const { compare } = await import('bcryptjs');
    return compare(password, hash);
  }
  const [, salt = '', key = ''] = hash.split('.');
  return timingSafeEqual(await deriveKey(password, salt), Buffer.from(key, 'base64url'));
}
