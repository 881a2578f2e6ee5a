import { MB } from '../../../compiled/base/units.js';
import { readTnef } from '../../../compiled/message/documents/tnef.js';
import { openWinmail } from '../../../compiled/message/wrapped/winmail.js';
import { TNEF_TOKENS, tnefFile } from '../seeds/tnef.js';

export default {
  inputsInTest: 500,
  generate: (mutator) => mutator.maybeMutate(0.4, tnefFile(mutator), TNEF_TOKENS),
  read: (input) => [readTnef(input), openWinmail(input)],
  // Compressed RTF grows ninefold, a character may take three bytes, and both functions return the body.
  maxSize: (inputSize) => MB + 64 * inputSize,
};
