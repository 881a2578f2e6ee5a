// Content is "opaque" if it is encrypted, or wrapped in a way that Mailcask does not unwrap. A search cannot see the
// text inside it.

const OPAQUE_TYPES =
  /^application\/((x-)?pkcs7-mime|pgp(-encrypted)?|x-microsoft-rpmsg-message)$|^message\/partial$/;
const OPAQUE_NAMES = /\.(p7m|pgp|gpg|rpmsg)$/i;
const PGP_ARMOUR = '-----BEGIN PGP MESSAGE';
const UUENCODED_FILE = /^begin [0-7]{3,4} .+\r?\n[!-M][ -`]+\r?$/m;
const UNDECODED_ENCODINGS = /gzip|binhex|yenc|base85|btoa/;

export function isOpaqueFile(name: string, type: string): boolean {
  return OPAQUE_TYPES.test(type) || OPAQUE_NAMES.test(name);
}

/** Returns true for a text with a PGP message or a uuencoded file in it. */
export function hasOpaqueBlock(text: string): boolean {
  return text.includes(PGP_ARMOUR) || (text.includes('begin ') && UUENCODED_FILE.test(text));
}

/** Returns true for a transfer encoding that hides the text and that the parser passes through as it is. */
export function isUndecodedEncoding(encoding: string | false): boolean {
  return encoding !== false && UNDECODED_ENCODINGS.test(encoding);
}
