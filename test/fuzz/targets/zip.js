import assert from 'node:assert/strict';
import { MB } from '../../../compiled/base/units.js';
import { ZipReader, isOfficeZip } from '../../../compiled/message/documents/zip.js';
import { MISTAKES } from '../mistakes.js';
import { FILE_NAMES, sentence } from '../seeds/text.js';
import { MAX_DEFLATE_RATIO, zipFile } from '../seeds/zip.js';

const MAX_UNPACKED = 64 * MB;

export default {
  inputsInTest: 400,

  generate(mutator) {
    const file = () => [mutator.pick(FILE_NAMES), mutator.maybeMutate(0.3, sentence(mutator))];
    return mutator.maybeMutate(0.25, zipFile(mutator, mutator.several(0, 4, file)));
  },

  async read(input) {
    const contents = [];
    for await (const { bytes, problem = '' } of new ZipReader().entries(input, ({ name }) => name !== '')) {
      assert.doesNotMatch(problem, MISTAKES);
      contents.push(bytes);
    }
    return [contents, await isOfficeZip(input)];
  },

  // yauzl and the reader's own limits refuse a file with a plain Error.
  isRefusal: (error) => error.constructor === Error,
  maxSize: (inputSize) => MB + Math.min(MAX_UNPACKED, MAX_DEFLATE_RATIO * inputSize),
};
