import { calendarText, hasEncodedValue } from '../../../compiled/message/documents/calendar.js';
import { calendarFile } from '../seeds/calendar.js';

export default {
  inputsInTest: 1000,
  generate: calendarFile,
  read: (input) => [calendarText(input.toString()), hasEncodedValue(input.toString())],
};
