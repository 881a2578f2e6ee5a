// Folding brings text into the form that the index holds. Mail and queries pass through the same functions, so they
// always agree.
// A change here needs a new INDEX_VERSION.

/**
 * This matches accents, and the vowel points that Hebrew and Arabic usually omit. The marks of other scripts are
 * kept, because they are part of the spelling.
 */
const ACCENTS =
  /[\u0300-\u036f]|[\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7]|[\u064b-\u065f\u0670]|[\u1ab0-\u1aff]|[\u1dc0-\u1dff]|[\ufe00-\ufe0f]|\u0640|\p{Cf}/gu;
/** Unicode normalisation does not reduce these letters to plain ones, so this table does. */
const LETTERS: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ð: 'd',
  ħ: 'h',
  þ: 'th',
  ı: 'i',
  ς: 'σ',
  '’': "'",
};
const SPECIAL_LETTERS = new RegExp(`[${Object.keys(LETTERS).join('')}]`, 'g');
const BEYOND_ASCII = /[\x80-\uffff]+/g;
/** These scripts have no spaces between words. Each character is indexed as a word, and a query is a phrase of them. */
const WORD_OF_ITS_OWN =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\p{Emoji_Presentation}]/gu;

function foldBeyondAscii(run: string): string {
  return run
    .normalize('NFKD')
    .toLowerCase()
    .replace(ACCENTS, '')
    .replace(SPECIAL_LETTERS, (letter) => LETTERS[letter] ?? letter)
    .normalize('NFC');
}

/** Returns the text as one line without case, accents or control characters, for matching by substring. */
export function fold(text: string): string {
  const isPlainAscii = !/[^ -~]| {2}/.test(text);
  if (isPlainAscii) return text.toLowerCase();
  return text
    .replace(BEYOND_ASCII, foldBeyondAscii)
    .toLowerCase()
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .replace(/\p{Cs}/gu, '\ufffd');
}

/** Prepares text for FTS5's `ascii` tokenizer, which folds and splits ASCII and takes all else for letters. */
export function foldWords(text: string): string {
  // Counting bytes is several times quicker than a search for other characters, and most text is ASCII.
  if (Buffer.byteLength(text) === text.length) return text;
  return text.replace(BEYOND_ASCII, (run) => {
    // Ligatures are folded, but a sign such as ™ must not become letters on the end of a word.
    const withoutSigns = run.replace(/[^\p{L}\p{Nd}\p{Nl}\p{M}\p{Cf}\p{Emoji_Presentation}]/gu, ' ');
    return foldBeyondAscii(withoutSigns).replace(WORD_OF_ITS_OWN, ' $& ');
  });
}

/** Returns the words that the index would hold for this text. */
export function wordsOf(text: string): string[] {
  const folded = foldWords(text).toLowerCase();
  return folded.match(/[a-z0-9\x80-\uffff]+/g) ?? [];
}
