// Turns the bytes of one message into text. It believes the declared charset if the bytes agree, then what the
// message says elsewhere, and only then guesses.
import { isAscii, isUtf8 } from 'node:buffer';
import { contradicts, detectCharset } from './charset-detection.js';
import { WESTERN, canonicalCharset, decodeAs } from './charset-names.js';
import type { Warn } from './types.js';

/** Charsets in which bytes below 128 are not simply ASCII. */
const NOT_ASCII_BASED = /^(utf-7|utf16|utf32|ucs|unicode|iso-2022)/;
const MULTI_BYTE = /^(gb18030|cp949|big5|shift_jis|euc-jp)$/;
const UTF8_SEQUENCES = /(?:[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})+/g;
/** Up to this share of unreadable characters, text is damaged rather than in another charset. */
const DAMAGE_TOLERATED = 0.05;

interface Reading {
  text: string;
  charset: string;
}

export class CharsetReader {
  readonly #hints = new Set<string>();
  readonly #proven = new Set<string>();

  constructor(private readonly warn: Warn) {}

  /** Notes a charset that the message names somewhere. */
  hint(label: string | false | undefined): void {
    const charset = label && canonicalCharset(label);
    if (charset && !/^(utf-8|us-ascii)$/.test(charset) && !NOT_ASCII_BASED.test(charset))
      this.#hints.add(charset);
  }

  /** `what` names the text in a warning; `inner` is a charset that the text names itself, as HTML may. */
  decode(bytes: Buffer, what: string, label?: string | false, inner?: string): string {
    const declared = label ? canonicalCharset(label) : undefined;
    const own = inner === undefined ? undefined : canonicalCharset(inner);
    const { text, charset } = this.#read(bytes, declared, own);
    if (charset === 'us-ascii') return text;
    const expected = label ? declared : (own ?? 'utf-8');
    if (charset !== expected) {
      const claim = label ? `is declared as "${label.slice(0, 40)}"` : 'has no declared charset';
      this.warn(`${what} ${claim}; it was read as ${charset}.`);
    }
    if (charset !== 'utf-8' && text.includes('\ufffd'))
      this.warn(`${what} has bytes that ${charset} does not define.`);
    if (charset !== 'utf-8' && !NOT_ASCII_BASED.test(charset) && !isAscii(bytes)) this.#proven.add(charset);
    return text;
  }

  #read(bytes: Buffer, declared: string | undefined, own: string | undefined): Reading {
    const as = (charset: string): Reading => ({ text: decodeAs(bytes, charset), charset });
    const ascii = isAscii(bytes);
    if (/^(fffe|feff)/.test(bytes.toString('hex', 0, 2)) && !declared?.startsWith('utf32'))
      return as('utf16');
    if (declared && NOT_ASCII_BASED.test(declared)) {
      const wide = !/^(utf-7|iso-2022)/.test(declared);
      if (wide ? bytes.includes(0) || !isUtf8(bytes) : ascii) return as(declared);
    }
    if (ascii) {
      const japanese =
        bytes.includes(0x1b) && /\$[B@]/.test(bytes.toString('latin1', bytes.indexOf(0x1b)).slice(1, 3));
      return japanese ? as('iso-2022-jp') : { text: bytes.toString('latin1'), charset: 'us-ascii' };
    }
    if (isUtf8(bytes)) {
      // Other charsets are valid UTF-8 only by chance, and only for a character or two.
      const short = declared && MULTI_BYTE.test(declared) && bytes.filter((byte) => byte > 0x7f).length <= 6;
      return (short && plausible(bytes, declared)) || as('utf-8');
    }
    const stated = [declared, own].flatMap((charset) => (charset && isEightBit(charset) ? [charset] : []));
    for (const charset of stated) {
      const reading = plausible(bytes, charset);
      if (reading) return reading;
    }
    const mended = mendUtf8(bytes);
    if (mended !== undefined) return { text: mended, charset: `utf-8 mixed with ${WESTERN}` };
    for (const charset of new Set([...this.#proven, ...this.#hints])) {
      const reading = isEightBit(charset) && plausible(bytes, charset);
      if (reading) return reading;
    }
    const guess = detectCharset(bytes);
    // A weak guess of Latin is no reason to turn damaged Chinese into accented letters.
    const damaged = stated.find(
      (charset) => MULTI_BYTE.test(charset) && damage(decodeAs(bytes, charset)) < 0.3,
    );
    return as(guess.strong ? guess.charset : (damaged ?? guess.charset));
  }
}

function isEightBit(charset: string): boolean {
  return !/^(utf-8|us-ascii)/.test(charset) && !NOT_ASCII_BASED.test(charset);
}

/** The share of unreadable characters among those beyond ASCII. */
function damage(text: string): number {
  if (!text.includes('\ufffd')) return 0;
  const beyondAscii = text.replace(/[^\x80-\uffff]+/g, '');
  return beyondAscii.replace(/[^\ufffd]+/g, '').length / beyondAscii.length;
}

function plausible(bytes: Buffer, charset: string): Reading | undefined {
  if (contradicts(bytes, charset)) return undefined;
  const text = decodeAs(bytes, charset);
  return damage(text) <= DAMAGE_TOLERATED ? { text, charset } : undefined;
}

/** UTF-8 with a few Western bytes in it, as when a list server adds its footer. */
function mendUtf8(bytes: Buffer): string | undefined {
  const text = bytes.toString('latin1');
  const high = (part: string): number => part.replace(/[^\x80-\xff]+/g, '').length;
  if (high(text.replace(UTF8_SEQUENCES, '')) > high(text) * 0.34) return undefined;
  return text.replace(new RegExp(`(${UTF8_SEQUENCES.source})|[\\x80-\\xff]`, 'g'), (found, valid?: string) =>
    decodeAs(Buffer.from(found, 'latin1'), valid ? 'utf-8' : WESTERN),
  );
}
