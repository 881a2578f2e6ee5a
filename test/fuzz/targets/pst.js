import { MB } from '../../../compiled/base/units.js';
import { readPst } from '../../../compiled/formats/read/outlook/pst-reader.js';
import { BadDataError } from '../../../compiled/message/bad-data.js';
import { PstWriter } from '../../support/pst-files.js';
import { outlookItem, overwritten } from '../seeds/outlook.js';

export default {
  inputsInTest: 300,
  generate(mutator) {
    // Without checksums, the damage reaches the readers of the records.
    const format = mutator.pick(['ansi', 'unicode', '4k']);
    const pst = new PstWriter({ format, encoding: 0, hasChecksums: false });
    const folder = pst.addFolder('Inbox');
    mutator.several(1, 3, () => pst.addItem(folder, outlookItem(mutator)));
    return overwritten(mutator, pst.finish());
  },
  read(input) {
    const read = (position, length) => Buffer.from(input.subarray(position, position + length));
    return [...readPst({ size: input.length, read }, 'fuzz.pst', {})];
  },
  isRefusal: (error) => error instanceof BadDataError,
  maxSize: (inputSize) => MB + 64 * inputSize,
};
