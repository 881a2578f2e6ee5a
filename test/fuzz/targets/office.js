import { MB } from '../../../compiled/base/units.js';
import {
  isEncryptedOffice,
  legacyOfficeText,
  officeText,
} from '../../../compiled/message/documents/office.js';
import { LEGACY_TOKENS, legacyOfficeFile, officeFile } from '../seeds/office.js';
import { MAX_DEFLATE_RATIO } from '../seeds/zip.js';

const MAX_UNPACKED = 64 * MB;

export default {
  inputsInTest: 800,

  generate(mutator) {
    if (mutator.chance(0.25)) return mutator.mutate(legacyOfficeFile(mutator), LEGACY_TOKENS);
    return mutator.maybeMutate(0.25, officeFile(mutator));
  },

  read(input) {
    if (input.toString('latin1', 0, 2) === 'PK') return officeText(input);
    return [legacyOfficeText(input), isEncryptedOffice(input)];
  },

  // yauzl, zlib and the reader's own limits all refuse a file with a plain Error.
  isRefusal: (error) => error.constructor === Error,
  maxSize: (inputSize) => MB + 2 * inputSize + Math.min(MAX_UNPACKED, MAX_DEFLATE_RATIO * inputSize),
};
