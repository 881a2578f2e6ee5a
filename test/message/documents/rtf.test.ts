import { expect, test } from 'vitest';
import { rtfText } from '../../../src/message/documents/rtf.js';

test.for([
  ['a hidden group ends at its own brace', String.raw`{a{\*\x b{\pict c}d{e}f}g}`, 'ag'],
  ['a fallback length ends with its group', String.raw`{\uc2{\uc3\uc0\u233 a{\u233 b}}\u233 ??c}`, 'éaébéc'],
  ['a closing brace too many changes nothing', String.raw`\uc0}}\u233 a{\*\x b}c`, 'éac'],
  ['a negative fallback length skips nothing', String.raw`{\uc-1\u233 clair}`, 'éclair'],
  ['text may be all that there is', 'plain', 'plain'],
])('%s', ([, rtf, text]) => {
  expect(rtfText(Buffer.from(rtf))).toBe(text);
});
