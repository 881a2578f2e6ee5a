// Guesses a charset from bytes alone. chardet needs a few hundred bytes to be sure and a subject has twenty,
// so the shape of the bytes narrows the choice first.
import { analyse } from 'chardet';
import { KB } from '../base/units.js';
import { WESTERN, canonicalCharset } from './charset-names.js';

const SAMPLE_SIZE = 16 * KB;

/**
 * The two-byte codes of each charset's everyday letters and punctuation. Narrow ranges come first: Korean text
 * lies wholly inside the Chinese range, and Chinese text of any length does not fit the Korean one.
 */
const EVERYDAY_CODES: readonly { charset: string; everyday: RegExp; needs: RegExp }[] = [
  {
    charset: 'shift_jis',
    everyday: /[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]/,
    needs: /^[\x82\x83\x88-\x90]/,
  },
  { charset: 'cp949', everyday: /[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]/, needs: /^[\xb0-\xc8]/ },
  { charset: 'euc-jp', everyday: /[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]/, needs: /^[\xa4\xa5]/ },
  { charset: 'gb18030', everyday: /[\xa1-\xa3\xa9\xb0-\xd7][\xa1-\xfe]/, needs: /^[\xb0-\xd7]/ },
  { charset: 'big5', everyday: /[\xa1-\xc6][\x40-\x7e\xa1-\xfe]/, needs: /^[\xa4-\xc6]/ },
];

export interface Guess {
  charset: string;
  /** Whether the evidence is enough to overrule a declared charset. */
  strong: boolean;
}

export function detectCharset(bytes: Buffer): Guess {
  return detectNonLatin(bytes) ?? { charset: detectLatin(sampleOf(bytes)), strong: false };
}

/** A script other than Latin, if the bytes look like one. Cheap for Latin text, whose 8-bit bytes stand alone. */
export function detectNonLatin(bytes: Buffer): Guess | undefined {
  const sample = sampleOf(bytes);
  const text = sample.toString('latin1');
  return detectEastAsian(text) ?? detectAlphabet(sample, text);
}

/** Long mail may be ASCII for its first pages. */
function sampleOf(bytes: Buffer): Buffer {
  const from = Math.max(0, bytes.findIndex((byte) => byte > 0x7f) - KB);
  return bytes.subarray(from, from + SAMPLE_SIZE);
}

function detectEastAsian(text: string): Guess | undefined {
  const runs = text.match(/(?:[\x81-\xfe][^])+/g) ?? [];
  const codes = runs.flatMap((run) => run.match(/[^]{2}/g) ?? []);
  const inWords = runs.reduce((sum, run) => sum + (run.length > 2 ? run.length / 2 : 0), 0);
  const variety = new Set(codes).size;
  if (variety < 2 || inWords < codes.length * 0.6) return undefined;
  const fits = EVERYDAY_CODES.filter(({ needs }) => codes.some((code) => needs.test(code))).map(
    ({ charset, everyday }) => ({
      charset,
      share: codes.filter((code) => everyday.test(code)).length / codes.length,
    }),
  );
  const best = Math.max(0.85, ...fits.map(({ share }) => share));
  const fit = fits.find(({ share }) => share >= best - 0.02);
  return fit && { charset: fit.charset, strong: variety >= 8 };
}

/** Cyrillic, Greek, Hebrew or Arabic, in which whole words are 8-bit. */
function detectAlphabet(sample: Buffer, text: string): Guess | undefined {
  const letters = (text.match(/(?<![a-z])[\xa8\xb8\xc0-\xff]{3,}(?![a-z])/gi) ?? []).join('');
  const high = text.replace(/[^\x80-\xff]+/g, '').length;
  if (letters.length < high * 0.5 || new Set(letters).size < 4) return undefined;
  const best = analyse(sample).find(({ lang }) => /^(ru|el|he|ar)$/.test(lang ?? ''));
  const charset = best && best.confidence >= 20 && letters.length >= 20 && canonicalCharset(best.name);
  if (charset) return { charset, strong: best.confidence >= 30 };
  // Most letters are lower case, which the two Cyrillic charsets keep in opposite halves.
  const upperHalf = letters.replace(/[^\xe0-\xff]+/g, '').length;
  return { charset: upperHalf * 2 >= letters.length ? 'windows1251' : 'koi8r', strong: false };
}

function detectLatin(sample: Buffer): string {
  const matches = analyse(sample);
  const western = matches.find(({ name }) => canonicalCharset(name) === WESTERN)?.confidence ?? 0;
  const other = matches.find(({ lang }) => /^(cs|hu|pl|ro|tr)$/.test(lang ?? ''));
  const clearlyOther = other && sample.length >= 60 && other.confidence >= Math.max(western * 1.3, 25);
  return (clearlyOther && canonicalCharset(other.name)) || WESTERN;
}
