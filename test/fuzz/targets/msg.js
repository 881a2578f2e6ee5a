import assert from 'node:assert/strict';
import { MB } from '../../../compiled/base/units.js';
import { BadDataError } from '../../../compiled/message/bad-data.js';
import { convertMsg } from '../../../compiled/message/outlook/msg-file.js';
import { isMsgFile } from '../../../compiled/message/outlook/msg-signature.js';
import { msgFile } from '../../support/outlook-files.js';
import { outlookItem, overwritten } from '../seeds/outlook.js';

export default {
  inputsInTest: 400,
  generate: (mutator) => overwritten(mutator, msgFile(outlookItem(mutator))),
  read(input) {
    isMsgFile(input);
    const { raw } = convertMsg(input);
    const header = raw.toString('utf8', 0, raw.indexOf('\r\n\r\n'));
    for (const line of header.split('\r\n')) assert.match(line, /^([!-9;-~]+:|[ \t])[^\r\n\0]{0,997}$/);
    assert.match(header, /^MIME-Version: 1.0\r$/m);
    return raw;
  },
  isRefusal: (error) => error instanceof BadDataError,
  maxSize: (inputSize) => MB + 64 * inputSize,
};
