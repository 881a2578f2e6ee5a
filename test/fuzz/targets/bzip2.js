import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { MB } from '../../../compiled/base/units.js';
import { ByteWindow } from '../../../compiled/formats/read/byte-window.js';
import { unpackBzip2 } from '../../../compiled/formats/read/bzip2.js';
import { inChunks, inOneChunk } from '../chunks.js';
import { join } from '../mutator.js';
import { bzip2Stream } from '../seeds/bzip2.js';
import { sentence } from '../seeds/text.js';

const REAL_FILE = readFileSync(new URL('../../fixtures/compressed/many.mbox.bz2', import.meta.url));
const TOKENS = ['BZh9', '1AY&SY'];
const MAX_TEXT_SIZE = 600;

function text(mutator) {
  const run = () => Buffer.alloc(mutator.magnitude(300), mutator.integer(0, 255));
  const pieces = [() => sentence(mutator), () => mutator.bytes(mutator.magnitude(300)), run];
  const content = join(
    mutator.several(0, 3, () => mutator.pick(pieces)()),
    '\n',
  );
  return content.subarray(0, MAX_TEXT_SIZE);
}

async function hashContent(chunks) {
  const hash = createHash('sha256');
  for await (const chunk of unpackBzip2(new ByteWindow(chunks))) hash.update(chunk);
  return hash.digest('hex');
}

export default {
  inputsInTest: 200,

  generate(mutator) {
    if (mutator.chance(0.03)) return mutator.mutate(REAL_FILE, TOKENS);
    const stream = () =>
      bzip2Stream(
        mutator,
        mutator.several(0, 2, () => text(mutator)),
      );
    const file = mutator.chance(0.03) ? mutator.repeat(stream()) : join(mutator.several(1, 2, stream));
    return mutator.maybeMutate(0.3, file, TOKENS);
  },

  async read(input) {
    const hash = await hashContent(inChunks(input));
    assert.equal(hash, await hashContent(inOneChunk(input)), 'The content depends on the chunking');
  },

  // The reader refuses damaged data with a plain Error.
  isRefusal: (error) => error.constructor === Error,
  // The largest buffer has four bytes for each of a block's 900,000.
  maxSize: (inputSize) => 4 * MB + 4 * inputSize,
};
