import { MB } from '../../../compiled/base/units.js';
import { readOlmMessages } from '../../../compiled/formats/read/outlook/olm-message.js';
import { BadDataError } from '../../../compiled/message/bad-data.js';
import { writeMail } from '../../../compiled/message/outlook/mail-writer.js';
import { olmMessage } from '../../support/outlook-files.js';
import { sentence } from '../seeds/text.js';

const FIELDS = [
  'CopySubject',
  'CopyBody',
  'CopyHTMLBody',
  'CopySentTime',
  'CopyToAddresses',
  'CopyMessageID',
  'CopyThreadIndex',
];
const VALUES = [
  '2011-13-45T25:00:00',
  '&#13;&#10;',
  '&lt;p>',
  '<emailAddress OPFContactEmailAddressName="A"/>',
];

export default {
  inputsInTest: 300,
  generate(mutator) {
    const field = () => [
      mutator.pick(FIELDS),
      mutator.maybeMutate(0.3, Buffer.from(mutator.pick([...VALUES, sentence(mutator)]))),
    ];
    return mutator.maybeMutate(
      0.2,
      Buffer.from(olmMessage(Object.fromEntries(mutator.several(0, 6, field)))),
    );
  },
  read: (input) => readOlmMessages(input).map(({ mail }) => writeMail(mail)),
  isRefusal: (error) => error instanceof BadDataError,
  maxSize: (inputSize) => MB + 64 * inputSize,
};
