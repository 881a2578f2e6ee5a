import { buffer } from 'node:stream/consumers';
import { uudecoded } from '../../../compiled/message/uuencode.js';
import { inChunks } from '../chunks.js';
import { UUENCODE_TOKENS, uuencoded } from '../seeds/uuencode.js';

export default {
  inputsInTest: 800,

  generate(mutator) {
    const file = uuencoded(mutator, mutator.bytes(mutator.magnitude(500)));
    return mutator.mutate(mutator.pick(['', 'Here it is.\r\n\r\n']) + file, UUENCODE_TOKENS);
  },

  read: (input) => buffer(uudecoded(inChunks(input))),
};
