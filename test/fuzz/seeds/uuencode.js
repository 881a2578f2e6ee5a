// Makes uuencoded files.
import { FILE_NAMES, sentence } from './text.js';

export const UUENCODE_TOKENS = [
  'begin 644 a\n',
  'begin ',
  'begin-base64 644 a\n',
  '\n====\n',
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
  const encoded = [...lines, zero, 'end', ''].join(mutator.pick(['\n', '\r\n']));
  // Some gateways strip the spaces at the ends of lines.
  return mutator.chance(0.3) ? encoded.replace(/ +$/gm, '') : encoded;
}

/** Returns prose with files between its lines, in both forms of uuencode. */
export function textWithFiles(mutator) {
  const file = () => {
    const content = Buffer.concat([
      mutator.bytes(mutator.magnitude(200)),
      Buffer.alloc(mutator.magnitude(200)),
    ]);
    if (mutator.chance(0.8)) return uuencoded(mutator, content);
    return `begin-base64 644 ${mutator.pick(FILE_NAMES)}\n${content.toString('base64')}\n====\n`;
  };
  return mutator.several(1, 3, () => `${sentence(mutator)}\n${file()}`).join('');
}
