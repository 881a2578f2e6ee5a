// A `CharsetReader` turns the bytes of one message into text. It believes the declared charset if the bytes agree,
// then what the message says elsewhere, and only then guesses.
import { isAscii, isUtf8 } from 'node:buffer';
import { contradictsCharset, detectCharset } from './charset-detection.js';
import { WESTERN, canonicalCharset, decodeAs } from './charset-names.js';
import type { Warn } from './types.js';

/** In these charsets, bytes below 128 are not simply ASCII. */
const NOT_ASCII_BASED = /^(utf-7|utf16|utf32|ucs|unicode|iso-2022)/;
const MULTI_BYTE = /^(gb18030|cp949|big5|shift_jis|euc-jp)$/;
const UTF8_SEQUENCES = /(?:[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})+/g;
/** Up to this share of unreadable characters, text is damaged rather than in another charset. */
const DAMAGE_TOLERATED = 0.05;
/** Below this share of unreadable characters, a stated multi-byte charset is still better than a weak guess. */
const DAMAGE_BETTER_THAN_WEAK_GUESS = 0.3;
/** Other charsets are valid UTF-8 only by chance, and only for a character or two, which is this many 8-bit bytes. */
const MAX_CHANCE_UTF8_BYTES = 6;
/** Text counts as UTF-8 mixed with Windows-1252 if at most this share of its 8-bit bytes is invalid in UTF-8. */
const MAX_STRAY_BYTE_SHARE = 0.34;
const ESCAPE = 0x1b;

interface DecodedText {
  text: string;
  charset: string;
}

export class CharsetReader {
  /** The message names these charsets somewhere. */
  readonly #hints = new Set<string>();
  /** Earlier text of the message has been read in these charsets. */
  readonly #alreadyUsed = new Set<string>();

  constructor(private readonly warn: Warn) {}

  /** Notes a charset that the message names somewhere. */
  hint(label: string | false | undefined): void {
    const charset = label && canonicalCharset(label);
    if (charset && !/^(utf-8|us-ascii)$/.test(charset) && !NOT_ASCII_BASED.test(charset))
      this.#hints.add(charset);
  }

  /**
   * Returns the text of the bytes, and warns if they were not in the expected charset. `what` names the text in a
   * warning, `label` is the declared charset, and `innerLabel` is one that the text names itself, as HTML may.
   */
  decode(bytes: Buffer, what: string, label?: string | false, innerLabel?: string): string {
    const declared = label ? canonicalCharset(label) : undefined;
    const inner = innerLabel === undefined ? undefined : canonicalCharset(innerLabel);
    const { text, charset } = this.#read(bytes, declared, inner);
    if (charset === 'us-ascii') return text;
    const expected = label ? declared : (inner ?? 'utf-8');
    if (charset !== expected) {
      const claim = label ? `is declared as "${label.slice(0, 40)}"` : 'has no declared charset';
      this.warn(`${what} ${claim}; it was read as ${charset}.`);
    }
    if (charset !== 'utf-8' && text.includes('\ufffd'))
      this.warn(`${what} has bytes that ${charset} does not define.`);
    if (charset !== 'utf-8' && !NOT_ASCII_BASED.test(charset) && !isAscii(bytes))
      this.#alreadyUsed.add(charset);
    return text;
  }

  #read(bytes: Buffer, declared: string | undefined, inner: string | undefined): DecodedText {
    const isAllAscii = isAscii(bytes);
    const hasUtf16Mark = /^(fffe|feff)/.test(bytes.toString('hex', 0, 2));
    if (hasUtf16Mark && !declared?.startsWith('utf32')) return readAs(bytes, 'utf16');
    if (declared && NOT_ASCII_BASED.test(declared)) {
      const isSevenBitCharset = /^(utf-7|iso-2022)/.test(declared);
      const fitsDeclared = isSevenBitCharset ? isAllAscii : bytes.includes(0) || !isUtf8(bytes);
      if (fitsDeclared) return readAs(bytes, declared);
    }
    if (isAllAscii) return readSevenBit(bytes);
    if (isUtf8(bytes)) return readValidUtf8(bytes, declared);
    const stated = [declared, inner].filter((charset) => charset !== undefined).filter(isEightBit);
    return this.#readEightBit(bytes, stated);
  }

  /** Reads bytes that are neither ASCII nor valid UTF-8. `stated` has the charsets that were named for this text. */
  #readEightBit(bytes: Buffer, stated: readonly string[]): DecodedText {
    for (const charset of stated) {
      const decoded = readIfPlausible(bytes, charset);
      if (decoded) return decoded;
    }
    const mended = mendUtf8(bytes);
    if (mended !== undefined) return { text: mended, charset: `utf-8 mixed with ${WESTERN}` };
    for (const charset of new Set([...this.#alreadyUsed, ...this.#hints])) {
      if (!isEightBit(charset)) continue;
      const decoded = readIfPlausible(bytes, charset);
      if (decoded) return decoded;
    }
    const guess = detectCharset(bytes);
    // A weak guess of Latin is no reason to turn damaged Chinese into accented letters.
    const statedButDamaged = stated.find(
      (charset) =>
        MULTI_BYTE.test(charset) && damagedShare(decodeAs(bytes, charset)) < DAMAGE_BETTER_THAN_WEAK_GUESS,
    );
    return readAs(bytes, guess.isStrong ? guess.charset : (statedButDamaged ?? guess.charset));
  }
}

function readAs(bytes: Buffer, charset: string): DecodedText {
  return { text: decodeAs(bytes, charset), charset };
}

/** Reads bytes as ASCII, unless their first escape sequence switches to Japanese. */
function readSevenBit(bytes: Buffer): DecodedText {
  const escapeAt = bytes.indexOf(ESCAPE);
  const isJapanese = escapeAt >= 0 && /\$[B@]/.test(bytes.toString('latin1', escapeAt + 1, escapeAt + 3));
  if (isJapanese) return readAs(bytes, 'iso-2022-jp');
  return { text: bytes.toString('latin1'), charset: 'us-ascii' };
}

/** Reads bytes as UTF-8, unless they are so few that they may be the declared charset and valid UTF-8 by chance. */
function readValidUtf8(bytes: Buffer, declared: string | undefined): DecodedText {
  const mayBeChance =
    declared &&
    MULTI_BYTE.test(declared) &&
    bytes.filter((byte) => byte > 0x7f).length <= MAX_CHANCE_UTF8_BYTES;
  const asDeclared = mayBeChance ? readIfPlausible(bytes, declared) : undefined;
  return asDeclared ?? readAs(bytes, 'utf-8');
}

function isEightBit(charset: string): boolean {
  return !/^(utf-8|us-ascii)/.test(charset) && !NOT_ASCII_BASED.test(charset);
}

/** Returns the share of unreadable characters among those beyond ASCII. */
function damagedShare(text: string): number {
  if (!text.includes('\ufffd')) return 0;
  const beyondAscii = text.replace(/[^\x80-\uffff]+/g, '');
  return beyondAscii.replace(/[^\ufffd]+/g, '').length / beyondAscii.length;
}

function readIfPlausible(bytes: Buffer, charset: string): DecodedText | undefined {
  if (contradictsCharset(bytes, charset)) return undefined;
  const text = decodeAs(bytes, charset);
  return damagedShare(text) <= DAMAGE_TOLERATED ? { text, charset } : undefined;
}

/**
 * Reads UTF-8 that has a few Western bytes in it, as when a list server adds its footer. Returns undefined if too many
 * bytes are not UTF-8.
 */
function mendUtf8(bytes: Buffer): string | undefined {
  const text = bytes.toString('latin1');
  const countHighBytes = (part: string): number => part.replace(/[^\x80-\xff]+/g, '').length;
  const strayByteCount = countHighBytes(text.replace(UTF8_SEQUENCES, ''));
  if (strayByteCount > countHighBytes(text) * MAX_STRAY_BYTE_SHARE) return undefined;
  return text.replace(new RegExp(`(${UTF8_SEQUENCES.source})|[\\x80-\\xff]`, 'g'), (found, valid?: string) =>
    decodeAs(Buffer.from(found, 'latin1'), valid ? 'utf-8' : WESTERN),
  );
}
