import { readTnef } from '../../../compiled/message/documents/tnef.js';
import { TNEF_TOKENS, tnefFile } from '../seeds/tnef.js';

export default {
  inputsInTest: 600,
  generate: (mutator) => mutator.maybeMutate(0.4, tnefFile(mutator), TNEF_TOKENS),
  read: (input) => readTnef(input),
};
