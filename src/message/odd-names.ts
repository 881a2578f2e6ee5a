// Finds display names and file names that could not be taken as they were written. Where something had to be
// changed, the message gets a warning.
import type { CharsetReader } from './charset.js';
import type { HeaderField } from './header-block.js';
import { decodeParameter } from './header-text.js';
import type { Warn } from './types.js';

const ADDRESS_FIELD = /^(?:from|to|cc|bcc|reply-to)$/;
/** Of the control characters, these are tabs, line ends, the shifts of ISO-2022, and bytes of 8-bit characters. */
const ORDINARY_CONTROLS = '\t\r\n\x0e\x0f\x1b\x80-\x9f';
/** This matches any other control character, raw or in a Q-encoded word. */
const CONTROL_CHARACTER = new RegExp(
  String.raw`(?![${ORDINARY_CONTROLS}])\p{Cc}|\?q\?[^?\s]*=0[0-8a-d]`,
  'iu',
);
/** This matches a `%` that is no escape in an encoded piece of a name, and any `%` in a piece that is not encoded. */
const PLAIN_PERCENT = /name\*(?:\d+\*)?\s*=[^;]{0,2000}?%(?![0-9a-f]{2})|name\*\d+\s*=[^;%]{0,2000}%/i;
const NAME_PARAMETERS: Readonly<Record<string, string>> = {
  'content-disposition': 'filename',
  'content-type': 'name',
};

/** Returns whether a field of the message's header has a control character among its people. */
export function checkDisplayNames(fields: readonly HeaderField[], warn: Warn): boolean {
  const isOdd = fields.some(({ name, value }) => ADDRESS_FIELD.test(name) && CONTROL_CHARACTER.test(value));
  if (isOdd) warn('A name or an address has control characters; they were left out.');
  return isOdd;
}

/** Returns whether the header of a part gives it a name with a slash, or with a `%` that is no escape. */
export function checkFileName(fields: readonly HeaderField[], charsets: CharsetReader, warn: Warn): boolean {
  let isOdd = false;
  for (const { name, value } of fields) {
    const parameter = Object.hasOwn(NAME_PARAMETERS, name) ? NAME_PARAMETERS[name] : undefined;
    const parameters = value.slice(value.indexOf(';') + 1);
    if (parameter === undefined || !/[/\\%]|=\?/.test(parameters)) continue;
    const hasSlash = /[/\\]/.test(decodeParameter(value, parameter, charsets) ?? '');
    if (hasSlash) warn('A file name has a slash, which cannot be kept in a name.');
    isOdd ||= hasSlash || PLAIN_PERCENT.test(parameters);
  }
  return isOdd;
}
