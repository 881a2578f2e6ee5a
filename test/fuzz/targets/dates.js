import assert from 'node:assert/strict';
import { parseDate } from '../../../compiled/message/date.js';
import { DATE_TOKENS, date } from '../seeds/dates.js';

/** The reader turns away any longer text at once, so most inputs are cut to this. */
const MAX_DATE_LENGTH = 200;

export default {
  inputsInTest: 4000,

  generate(mutator) {
    const input = mutator.maybeMutate(0.7, date(mutator), DATE_TOKENS);
    return mutator.chance(0.98) ? input.subarray(0, MAX_DATE_LENGTH) : input;
  },

  read(input) {
    const warnings = [];
    const time = parseDate(input.toString(), (warning) => warnings.push(warning));
    if (time === null) return warnings;
    assert(Number.isInteger(time), `${time} is not a time`);
    // Every caller formats the time like this, which throws if it is out of range.
    return [new Date(time).toISOString(), warnings];
  },
};
