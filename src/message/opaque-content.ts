// Content is "opaque" if it is encrypted, or wrapped in a way that Mailcask does not unwrap. A search cannot see the
// text inside it.
import type { HeaderField } from './header-block.js';

const OPAQUE_TYPES =
  /^application\/((x-)?pkcs7-mime|pgp(-encrypted)?|x-microsoft-rpmsg-message)$|^message\/partial$/;
const OPAQUE_NAMES = /\.(p7m|pgp|gpg|rpmsg)$/i;
const PGP_ARMOUR = '-----BEGIN PGP MESSAGE';
const PGP_BLOCK = /^[ \t]{0,8}-----BEGIN PGP MESSAGE/m;
/** A binary PGP message starts with a packet that holds its session key, in the old or the new format (RFC 4880 §4.2). */
const PGP_SESSION_KEY_TAGS = [0x84, 0x85, 0x8c, 0xc1, 0xc3];
const UUENCODED_FILE = /^begin [0-7]{3,4} .+\r?\n[!-M][ -`]+\r?$/m;
const UNDECODED_ENCODINGS = /gzip|binhex|yenc|base85|btoa/;

export function isOpaqueFile(name: string, type: string): boolean {
  return OPAQUE_TYPES.test(type) || OPAQUE_NAMES.test(name);
}

const ENCRYPTIONS = ['S/MIME', 'PGP', 'Microsoft rights management'] as const;
export type Encryption = (typeof ENCRYPTIONS)[number];

export function encryptionWarning(encryption: Encryption): string {
  return `The message, or a part of it, is encrypted with ${encryption}; that content cannot be shown or searched.`;
}

/** Returns the encryption that a message's warnings speak of, if any. */
export function encryptionIn(warnings: readonly string[]): Encryption | undefined {
  if (warnings.length === 0) return undefined;
  return ENCRYPTIONS.find((encryption) => warnings.includes(encryptionWarning(encryption)));
}

/** Returns the encryption that the header or the first bytes of a file show, if any. S/MIME has its own reader. */
export function encryptionOf(
  type: string,
  fields: readonly HeaderField[],
  start: Buffer,
): Encryption | undefined {
  if (type === 'application/pgp-encrypted' || startsWithPgpMessage(start.toString('latin1', 0, 64)))
    return 'PGP';
  // Keys and signatures have the same names, so a name alone says too little.
  if (PGP_SESSION_KEY_TAGS.includes(start[0] ?? 0) && namesFileLike(fields, /\.(pgp|gpg)("|;|$)/i))
    return 'PGP';
  const isRightsManaged = type.includes('rpmsg') || namesFileLike(fields, /\.rpmsg("|;|$)/i);
  return isRightsManaged ? 'Microsoft rights management' : undefined;
}

/** Returns true if the Content-Type or the Content-Disposition of a part matches the pattern for a file name. */
export function namesFileLike(fields: readonly HeaderField[], pattern: RegExp): boolean {
  return fields.some(({ name, value }) => /^content-(type|disposition)$/.test(name) && pattern.test(value));
}

/** Returns true for a text with a PGP message of its own, as opposed to one that it quotes or mentions. */
export function hasPgpMessage(text: string): boolean {
  return PGP_BLOCK.test(text);
}

export function startsWithPgpMessage(text: string): boolean {
  return text.trimStart().startsWith(PGP_ARMOUR);
}

/** Returns true for a text with a PGP message or a uuencoded file in it. */
export function hasOpaqueBlock(text: string): boolean {
  return text.includes(PGP_ARMOUR) || (text.includes('begin ') && UUENCODED_FILE.test(text));
}

/** Returns true for a transfer encoding that hides the text and that the parser passes through as it is. */
export function isUndecodedEncoding(encoding: string | false): boolean {
  return encoding !== false && UNDECODED_ENCODINGS.test(encoding);
}
