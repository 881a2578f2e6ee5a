import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import { MB } from '../../../compiled/base/units.js';
import { extractUuencoded, uudecoded } from '../../../compiled/message/uuencode.js';
import { inChunks } from '../chunks.js';
import { join } from '../mutator.js';
import { UUENCODE_TOKENS, textWithFiles, uuencoded } from '../seeds/uuencode.js';

const MAX_FILES = 1000;

export default {
  inputsInTest: 600,

  generate(mutator) {
    if (mutator.chance(0.5)) return mutator.mutate(textWithFiles(mutator), UUENCODE_TOKENS);
    const file = uuencoded(mutator, mutator.bytes(mutator.magnitude(500)));
    return mutator.mutate(join(mutator.pick(['', 'Here it is.\r\n\r\n']), file), UUENCODE_TOKENS);
  },

  async read(input) {
    const { text, files } = extractUuencoded(input, MAX_FILES);
    assert(files.length <= MAX_FILES, 'There are too many files');
    if (files.length === 0) assert(text.equals(input), 'A text without files has changed');
    else assert(text.length < input.length, 'The files are still in the text');
    return [text, files, await buffer(uudecoded(inChunks(input)))];
  },

  // Two bytes can stand for a line of 63, and both functions decode them.
  maxSize: (inputSize) => MB + 64 * inputSize,
};
