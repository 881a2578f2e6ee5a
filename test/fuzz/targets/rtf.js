import { readRtfBody } from '../../../compiled/message/documents/rtf-body.js';
import { rtfText, unpackRtf } from '../../../compiled/message/documents/rtf.js';
import { packedRtf, rtfDocument } from '../seeds/rtf.js';

export default {
  inputsInTest: 800,

  generate(mutator) {
    const rtf = rtfDocument(mutator);
    return mutator.chance(0.6) ? rtf : mutator.maybeMutate(0.5, packedRtf(mutator, rtf));
  },

  read(input) {
    const isPlain = input.toString('latin1', 0, 2) === '{\\';
    const rtf = isPlain ? input : unpackRtf(input).rtf;
    return [rtfText(rtf), readRtfBody(rtf)];
  },
};
