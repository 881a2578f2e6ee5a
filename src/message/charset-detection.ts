// This file guesses a charset from bytes alone. chardet needs a few hundred bytes to be sure and a subject has twenty,
// so the shape of the bytes narrows the choice first.
import { analyse } from 'chardet';
import { KB } from '../base/units.js';
import { isChineseRatherThanKorean } from './charset-frequencies.js';
import { WESTERN, canonicalCharset } from './charset-names.js';

const SAMPLE_SIZE = 16 * KB;
/** This matches an 8-bit byte, except for the quotes, dashes and accented letters that all Latin charsets agree on. */
const DISTINCTIVE_BYTE = String.raw`[^\0-\x80\x82\x84-\x87\x91-\x97\x99\xa0\xa7\xad\xb0\xb4\xc1\xc2\xc4\xc7\xc9\xcb\xcd\xce\xd3\xd4\xd6\xda\xdc\xdf\xe1\xe2\xe4\xe7\xe9\xeb\xed\xee\xf3\xf4\xf6\xfa\xfc]`;
/** chardet is slow, and without such a byte in a word its answer would not change the text. */
const DISTINCTIVE_BYTE_IN_WORD = new RegExp(`${DISTINCTIVE_BYTE}[A-Za-z]|[A-Za-z]${DISTINCTIVE_BYTE}`);
/** These bytes are symbols or rare letters in Windows-1252, but common letters in other Latin charsets. */
const NON_WESTERN_LETTER = /(?<=[a-z])[\xb1\xb3\xb6\xb9\xbc\xbe\xbf\xec\xf0\xf8\xfd\xfe](?=[a-z])/g;
const CYRILLIC = ['windows-1251', 'koi8-r'];

/** These thresholds apply to the share of a sample's two-byte codes that are everyday ones in a charset. */
const EVERYDAY_SHARE = {
  /** A declared charset is believed from this share on. */
  toBelieve: 0.7,
  /** A charset may be guessed from about this share on. */
  toGuess: 0.85,
  /** Above this share, the guess is taken without trying the alphabets. */
  toBeSure: 0.95,
  /** Shares that differ by no more than this are a tie, which the earlier charset wins. */
  tie: 0.02,
};

/**
 * `everyday` matches the two-byte codes of a charset's everyday letters and punctuation, and at least one code must
 * match `required`. Narrow ranges come first: Korean text lies wholly inside the Chinese range, and Chinese text of
 * more than a few characters does not fit the Korean one.
 */
const EVERYDAY_CODES: readonly { charset: string; everyday: RegExp; required: RegExp }[] = [
  {
    charset: 'shift_jis',
    everyday: /[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]/,
    required: /^[\x82\x83\x88-\x90]/,
  },
  { charset: 'cp949', everyday: /[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]/, required: /^[\xb0-\xc8]/ },
  { charset: 'euc-jp', everyday: /[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]/, required: /^[\xa4\xa5]/ },
  { charset: 'gb18030', everyday: /[\xa1-\xa3\xa9\xb0-\xd7][\xa1-\xfe]/, required: /^[\xb0-\xd7]/ },
  { charset: 'big5', everyday: /[\xa1-\xc6][\x40-\x7e\xa1-\xfe]/, required: /^[\xa4-\xc6]/ },
];

export interface Guess {
  charset: string;
  /** This is true if the evidence is enough to overrule a declared charset. */
  isStrong: boolean;
}

export function detectCharset(bytes: Buffer): Guess {
  const sample = sampleOf(bytes);
  return detectNonLatin(sample) ?? { charset: detectLatin(sample), isStrong: false };
}

/**
 * Returns true if the bytes are plainly in another charset. Decoding alone cannot show that for the charsets that get
 * mixed up most, as they accept one another's bytes.
 */
export function contradictsCharset(bytes: Buffer, charset: string): boolean {
  const sample = sampleOf(bytes);
  const everyday = EVERYDAY_CODES.find((codes) => codes.charset === charset)?.everyday;
  if (CYRILLIC.includes(charset)) {
    const guess = detectAlphabet(sample);
    return guess?.isRecognised === true && guess.charset !== charset;
  }
  if (charset !== WESTERN) {
    const hasFewEverydayCodes =
      everyday !== undefined && shareOf(twoByteRuns(sample).flat(), everyday) < EVERYDAY_SHARE.toBelieve;
    if (!hasFewEverydayCodes) return false;
  }
  const guess = detectNonLatin(sample);
  if (guess?.isStrong) return guess.charset !== charset;
  // chardet is slow, so it is asked only if signs stand inside words where other Latin charsets have letters.
  const oddLetters = sample.toString('latin1').match(NON_WESTERN_LETTER) ?? [];
  return charset === WESTERN && oddLetters.length >= 2 && detectLatin(sample) !== WESTERN;
}

/** Guesses a charset of another script than Latin. This is quick for Latin text, whose 8-bit bytes stand alone. */
function detectNonLatin(sample: Buffer): Guess | undefined {
  const eastAsian = detectEastAsian(sample);
  if (eastAsian && eastAsian.share > EVERYDAY_SHARE.toBeSure) return eastAsian;
  // Russian in KOI8-R passes for Chinese, but for its words of odd length.
  const alphabet = detectAlphabet(sample);
  if (alphabet?.isRecognised) return alphabet;
  return eastAsian ?? detectByRanges(sample) ?? alphabet;
}

/** Returns a sample that starts shortly before the first 8-bit byte, as long mail may be ASCII for its first pages. */
function sampleOf(bytes: Buffer): Buffer {
  const firstHighByte = bytes.toString('latin1').search(/[\x80-\xff]/);
  const from = Math.max(0, firstHighByte - KB);
  return bytes.subarray(from, from + SAMPLE_SIZE);
}

/** Returns each unbroken run of two-byte codes, as a list of its codes. */
function twoByteRuns(sample: Buffer): string[][] {
  const runs = sample.toString('latin1').match(/(?:[\x81-\xfe][^])+/g) ?? [];
  return runs.map((run) => run.match(/[^]{2}/g) ?? []);
}

function shareOf(codes: string[], pattern: RegExp): number {
  return codes.filter((code) => pattern.test(code)).length / codes.length;
}

function detectEastAsian(sample: Buffer): (Guess & { share: number }) | undefined {
  const runs = twoByteRuns(sample);
  const codes = runs.flat();
  const distinctCodes = new Set(codes).size;
  if (distinctCodes < 2) return undefined;
  // East Asian characters follow one another, whereas an accented Latin letter mostly stands alone.
  const codesWithNeighbours = runs.filter((run) => run.length > 1).flat();
  if (codesWithNeighbours.length < codes.length * 0.6) return undefined;
  const candidates = EVERYDAY_CODES.filter(({ required }) => shareOf(codes, required) > 0).map(
    ({ charset, everyday }) => ({ charset, share: shareOf(codes, everyday) }),
  );
  const bestShare = Math.max(EVERYDAY_SHARE.toGuess, ...candidates.map(({ share }) => share));
  const winner = candidates.find(({ share }) => share >= bestShare - EVERYDAY_SHARE.tie);
  if (!winner) return undefined;
  const isChinese = winner.charset === 'cp949' && isChineseRatherThanKorean(sample);
  return {
    charset: isChinese ? 'gb18030' : winner.charset,
    share: winner.share,
    isStrong: distinctCodes >= 8,
  };
}

/** Detects Thai and DOS Cyrillic, which chardet does not know, by the byte ranges of their letters. */
function detectByRanges(sample: Buffer): Guess | undefined {
  const words = sample.toString('latin1').match(/[\x80-\xff]{3,}/g) ?? [];
  const bytes = Array.from(words.join(''));
  if (bytes.length < 20 || new Set(bytes).size < 10) return undefined;
  const fits = (allLetters: RegExp, commonLetters: RegExp, commonShare: number): boolean =>
    shareOf(bytes, allLetters) > 0.97 && shareOf(bytes, commonLetters) > commonShare;
  const isDosCyrillic = fits(/[\x80-\xaf\xe0-\xf1]/, /[\xa0\xa5\xa8\xad\xae]/, 0.25);
  if (isDosCyrillic) return { charset: 'cp866', isStrong: true };
  const isThai =
    fits(/[\xa1-\xda\xe0-\xec]/, /[\xd1\xd2\xd4\xd5\xe0\xe8\xe9]/, 0.18) &&
    shareOf(bytes, /[\xa1-\xbf]/) > 0.15;
  return isThai ? { charset: 'windows-874', isStrong: true } : undefined;
}

/**
 * Detects Cyrillic, Greek, Hebrew or Arabic, in which whole words are 8-bit. `isRecognised` is true if chardet was
 * confident of the language.
 */
function detectAlphabet(sample: Buffer): (Guess & { isRecognised: boolean }) | undefined {
  const text = sample.toString('latin1');
  const words = text.match(/(?<![a-z])[\xa8\xb8\xc0-\xff]{3,}(?![a-z])/gi) ?? [];
  const letters = words.join('');
  const highByteCount = text.replace(/[^\x80-\xff]+/g, '').length;
  if (letters.length < highByteCount * 0.5) return undefined;
  const distinctLetters = new Set(letters).size;
  if (distinctLetters < 4) return undefined;
  const hasEnoughLetters = letters.length >= 20;
  const isStrong = hasEnoughLetters && distinctLetters >= 10;
  const best = analyse(sample).find(({ lang }) => /^(ru|el|he|ar)$/.test(lang ?? ''));
  if (best && best.confidence >= 20 && hasEnoughLetters) {
    const charset = canonicalCharset(best.name);
    if (charset) return { charset, isStrong, isRecognised: best.confidence >= 30 };
  }
  // Most letters are lower case, which the two Cyrillic charsets keep in opposite halves.
  const countInUpperHalf = letters.replace(/[^\xe0-\xff]+/g, '').length;
  const charset = countInUpperHalf * 2 >= letters.length ? 'windows-1251' : 'koi8-r';
  return { charset, isStrong, isRecognised: false };
}

/** Returns Windows-1252, unless chardet clearly finds a Central European language or Turkish. */
function detectLatin(sample: Buffer): string {
  if (!DISTINCTIVE_BYTE_IN_WORD.test(sample.toString('latin1'))) return WESTERN;
  const matches = analyse(sample);
  const westernConfidence = matches.find(({ name }) => canonicalCharset(name) === WESTERN)?.confidence ?? 0;
  const other = matches.find(({ lang }) => /^(cs|hu|pl|ro|tr)$/.test(lang ?? ''));
  const neededConfidence = Math.max(westernConfidence * 1.3, 25);
  const isClearlyOther = other && sample.length >= 60 && other.confidence >= neededConfidence;
  if (!isClearlyOther) return WESTERN;
  return canonicalCharset(other.name) ?? WESTERN;
}
