// Password hashes: `scrypt.<salt>.<key>`, with no sign that a shell, a list or a compose file would act on.
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

export const PASSWORD_HASH = /scrypt\.[\w-]{22}\.[\w-]{43}/;

/** Part of the format: other costs would need another name than `scrypt`. */
const COST = { N: 2 ** 15, r: 8, p: 3, maxmem: 2 ** 26 };

function derive(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password.normalize('NFC'), Buffer.from(salt, 'base64url'), 32, COST, (error, key) =>
      error ? reject(error) : resolve(key),
    ),
  );
}

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16).toString('base64url');
  return `scrypt.${salt}.${(await derive(password, salt)).toString('base64url')}`;
}

export async function isPassword(password: string, hash: string): Promise<boolean> {
  const [, salt = '', key = ''] = hash.split('.');
  return timingSafeEqual(await derive(password, salt), Buffer.from(key, 'base64url'));
}
