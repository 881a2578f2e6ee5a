// Makes uuencoded files.
import { FILE_NAMES } from './text.js';

export const UUENCODE_TOKENS = [
  'begin 644 a\n',
  'begin ',
  '\nend\n',
  'end',
  '`\n',
  'M',
  'M\n',
  '_\n',
  '#86)C\n',
];

const BYTES_PER_LINE = 45;
const BASE64_DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';

/** Uuencode groups bits as base64 does, and differs only in its digits. Zero is a space or a backtick. */
export function uuencoded(mutator, content) {
  const zero = mutator.pick([' ', '`']);
  const digit = (value) => (value > 0 ? String.fromCharCode(0x20 + value) : zero);
  const lines = [`begin 644 ${mutator.pick(FILE_NAMES)}`];
  for (let at = 0; at < content.length; at += BYTES_PER_LINE) {
    const bytes = content.subarray(at, at + BYTES_PER_LINE);
    const digits = bytes.toString('base64').replace(/./g, (sign) => digit(BASE64_DIGITS.indexOf(sign)));
    lines.push(digit(bytes.length) + digits);
  }
  return [...lines, zero, 'end', ''].join(mutator.pick(['\n', '\r\n']));
}
