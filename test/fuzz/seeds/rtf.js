// Makes RTF documents, and compresses them as Outlook does (MS-OXRTFCP).
import { join, littleEndian } from '../mutator.js';
import { CODE_PAGES, sentence } from './text.js';

export const RTF_TOKENS =
  String.raw`{ } {\* \* \\ \{ \} \- \~ \_ \' \'e9 \'82\'a0 \'1b \u \u233? \u-10179? \u65
  \uc0 \uc2 \uc-1 \uc \par \line \tab \cell \emdash \ldblquote \b \b0 \f1 \bin \bin4 \ansicpg \ansicpg932 \fonttbl
  \pict \object \objdata \fldinst \htmlrtf \htmlrtf0 \fromhtml1 {\*\htmltag`.split(/\s+/);

const MAX_DEPTH = 4;
const WINDOW = 4096;
const PRESET_LENGTH = 207;
const MIN_COPY = 2;
const MAX_COPY = 17;
const TOKENS_PER_FLAG_BYTE = 8;

function content(mutator, depth) {
  const makers = [
    () => sentence(mutator),
    () => `${mutator.pick(RTF_TOKENS)} `,
    () => `\\u${mutator.integer(-32768, 32767)}\\'3f`,
    () => `\\'${mutator.bytes(1).toString('hex')}`,
    () => `{\\*\\htmltag64 <p>}\\htmlrtf \\par\\htmlrtf0 `,
    () => (depth < MAX_DEPTH ? `{${content(mutator, depth + 1)}}` : '\r\n'),
  ];
  return mutator.several(1, 8, () => mutator.pick(makers)()).join('');
}

export function rtfDocument(mutator) {
  const origin = mutator.pick(['', '\\fromhtml1', '\\fromtext']);
  const header = `\\rtf1\\ansi\\ansicpg${mutator.pick(CODE_PAGES)}${origin}{\\fonttbl{\\f1\\fcharset128 Gothic;}}`;
  return mutator.maybeMutate(0.8, `{${header}${content(mutator, 0)}}`, RTF_TOKENS);
}

/** Returns the document with the header of compressed RTF. Now and then it is stored without compression. */
export function packedRtf(mutator, rtf) {
  const isCompressed = mutator.chance(0.85);
  const data = isCompressed ? compress(rtf) : rtf;
  return join(
    mutator.lengthField(4, data.length + 12),
    mutator.lengthField(4, rtf.length),
    isCompressed ? 'LZFu' : 'MELA',
    littleEndian(4, 0),
    data,
  );
}

/** Copies from the last place where the same two bytes stood, which is enough to shrink any repetition. */
function compress(rtf) {
  const output = [];
  let flagsAt = 0;
  let tokenCount = 0;
  const startToken = (isReference) => {
    const bit = tokenCount % TOKENS_PER_FLAG_BYTE;
    if (bit === 0) flagsAt = output.push(0) - 1;
    if (isReference) output[flagsAt] |= 1 << bit;
    tokenCount++;
  };
  const addReference = (from, length) => {
    const position = (PRESET_LENGTH + from) % WINDOW;
    startToken(true);
    output.push(position >> 4, ((position & 0xf) << 4) | (length - MIN_COPY));
  };

  const lastPlaceOfPair = new Map();
  for (let at = 0; at < rtf.length;) {
    const pair = rtf[at] * 256 + (rtf[at + 1] ?? 0);
    const from = lastPlaceOfPair.get(pair) ?? -WINDOW;
    lastPlaceOfPair.set(pair, at);
    const longest = at - from < WINDOW ? Math.min(MAX_COPY, rtf.length - at) : 0;
    let length = 0;
    while (length < longest && rtf[from + length] === rtf[at + length]) length++;
    if (length >= MIN_COPY) {
      addReference(from, length);
      at += length;
    } else {
      startToken(false);
      output.push(rtf[at]);
      at++;
    }
  }
  // A reference to the position that is being written ends the data.
  addReference(rtf.length, MIN_COPY);
  return Buffer.from(output);
}
