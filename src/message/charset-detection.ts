// Guesses a charset from bytes alone. chardet needs a few hundred bytes to be sure and a subject has twenty,
// so the shape of the bytes narrows the choice first.
import { analyse } from 'chardet';
import { KB } from '../base/units.js';
import { WESTERN, canonicalCharset } from './charset-names.js';

const SAMPLE_SIZE = 16 * KB;
/** Not the quotes, dashes and accented letters that all Latin charsets agree on. */
const TELLING = String.raw`[^\0-\x80\x82\x84-\x87\x91-\x97\x99\xa0\xa7\xad\xb0\xb4\xc1\xc2\xc4\xc7\xc9\xcb\xcd\xce\xd3\xd4\xd6\xda\xdc\xdf\xe1\xe2\xe4\xe7\xe9\xeb\xed\xee\xf3\xf4\xf6\xfa\xfc]`;
/** chardet is slow, and without such a byte in a word its answer would not change the text. */
const TELLING_LETTER = new RegExp(`${TELLING}[A-Za-z]|[A-Za-z]${TELLING}`);
const CYRILLIC = ['windows-1251', 'koi8-r'];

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
  const sample = sampleOf(bytes);
  return detectNonLatin(sample) ?? { charset: detectLatin(sample), strong: false };
}

/**
 * Whether the bytes are plainly in another charset. Decoding alone cannot show it for the charsets that get
 * mixed up most, as they accept one another's bytes.
 */
export function contradicts(bytes: Buffer, charset: string): boolean {
  const sample = sampleOf(bytes);
  const everyday = EVERYDAY_CODES.find((codes) => codes.charset === charset)?.everyday;
  if (CYRILLIC.includes(charset)) {
    const guess = detectAlphabet(sample);
    return guess?.recognised === true && guess.charset !== charset;
  }
  if (charset !== WESTERN && !(everyday && shareOf(twoByteRuns(sample).flat(), everyday) < 0.7)) return false;
  const guess = detectNonLatin(sample);
  if (guess?.strong) return guess.charset !== charset;
  // chardet is slow, so it is asked only if signs stand inside words where other Latin charsets have letters.
  const odd =
    sample
      .toString('latin1')
      .match(/(?<=[a-z])[\xb1\xb3\xb6\xb9\xbc\xbe\xbf\xec\xf0\xf8\xfd\xfe](?=[a-z])/g) ?? [];
  return charset === WESTERN && odd.length >= 2 && detectLatin(sample) !== WESTERN;
}

/** Cheap for Latin text, whose 8-bit bytes stand alone. */
function detectNonLatin(sample: Buffer): Guess | undefined {
  const eastAsian = detectEastAsian(sample);
  if (eastAsian && eastAsian.share > 0.95) return eastAsian;
  // Russian in KOI8-R passes for Chinese, but for its words of odd length.
  const alphabet = detectAlphabet(sample);
  return alphabet?.recognised ? alphabet : (eastAsian ?? detectByRanges(sample) ?? alphabet);
}

/** Long mail may be ASCII for its first pages. */
function sampleOf(bytes: Buffer): Buffer {
  const from = Math.max(0, bytes.findIndex((byte) => byte > 0x7f) - KB);
  return bytes.subarray(from, from + SAMPLE_SIZE);
}

function twoByteRuns(sample: Buffer): string[][] {
  return (sample.toString('latin1').match(/(?:[\x81-\xfe][^])+/g) ?? []).map(
    (run) => run.match(/[^]{2}/g) ?? [],
  );
}

function shareOf(codes: string[], pattern: RegExp): number {
  return codes.filter((code) => pattern.test(code)).length / codes.length;
}

function detectEastAsian(sample: Buffer): (Guess & { share: number }) | undefined {
  const runs = twoByteRuns(sample);
  const codes = runs.flat();
  const variety = new Set(codes).size;
  if (variety < 2 || runs.filter((run) => run.length > 1).flat().length < codes.length * 0.6)
    return undefined;
  const fits = EVERYDAY_CODES.filter(({ needs }) => shareOf(codes, needs) > 0).map(
    ({ charset, everyday }) => ({
      charset,
      share: shareOf(codes, everyday),
    }),
  );
  const best = Math.max(0.85, ...fits.map(({ share }) => share));
  const fit = fits.find(({ share }) => share >= best - 0.02);
  return fit && { ...fit, strong: variety >= 8 };
}

/** Thai and DOS Cyrillic, which chardet does not know, by the bytes of all their letters and of the commonest. */
function detectByRanges(sample: Buffer): Guess | undefined {
  const bytes = Array.from((sample.toString('latin1').match(/[\x80-\xff]{3,}/g) ?? []).join(''));
  if (bytes.length < 20 || new Set(bytes).size < 10) return undefined;
  const fits = (all: RegExp, common: RegExp, share: number): boolean =>
    shareOf(bytes, all) > 0.97 && shareOf(bytes, common) > share;
  if (fits(/[\x80-\xaf\xe0-\xf1]/, /[\xa0\xa5\xa8\xad\xae]/, 0.25)) return { charset: 'cp866', strong: true };
  const thai =
    fits(/[\xa1-\xda\xe0-\xec]/, /[\xd1\xd2\xd4\xd5\xe0\xe8\xe9]/, 0.18) &&
    shareOf(bytes, /[\xa1-\xbf]/) > 0.15;
  return thai ? { charset: 'windows-874', strong: true } : undefined;
}

/** Cyrillic, Greek, Hebrew or Arabic, in which whole words are 8-bit. */
function detectAlphabet(sample: Buffer): (Guess & { recognised: boolean }) | undefined {
  const text = sample.toString('latin1');
  const letters = (text.match(/(?<![a-z])[\xa8\xb8\xc0-\xff]{3,}(?![a-z])/gi) ?? []).join('');
  const high = text.replace(/[^\x80-\xff]+/g, '').length;
  if (letters.length < high * 0.5 || new Set(letters).size < 4) return undefined;
  const best = analyse(sample).find(({ lang }) => /^(ru|el|he|ar)$/.test(lang ?? ''));
  const charset = best && best.confidence >= 20 && letters.length >= 20 && canonicalCharset(best.name);
  const strong = letters.length >= 20 && new Set(letters).size >= 10;
  if (charset) return { charset, strong, recognised: best.confidence >= 30 };
  // Most letters are lower case, which the two Cyrillic charsets keep in opposite halves.
  const upperHalf = letters.replace(/[^\xe0-\xff]+/g, '').length;
  return { charset: upperHalf * 2 >= letters.length ? 'windows-1251' : 'koi8-r', strong, recognised: false };
}

function detectLatin(sample: Buffer): string {
  if (!TELLING_LETTER.test(sample.toString('latin1'))) return WESTERN;
  const matches = analyse(sample);
  const western = matches.find(({ name }) => canonicalCharset(name) === WESTERN)?.confidence ?? 0;
  const other = matches.find(({ lang }) => /^(cs|hu|pl|ro|tr)$/.test(lang ?? ''));
  const clearlyOther = other && sample.length >= 60 && other.confidence >= Math.max(western * 1.3, 25);
  return (clearlyOther && canonicalCharset(other.name)) || WESTERN;
}
