// The text of RTF, and the compression that Outlook stores it in (MS-OXRTFCP).
import { MB } from '../../base/units.js';
import { WESTERN, canonicalCharset, decodeAs } from '../charset-names.js';

const MAX_UNPACKED = 32 * MB;
const WINDOW = 4096;
/** What the format fills its window with before the first byte. */
const PRESET = Buffer.from(
  String.raw`{\rtf1\ansi\mac\deff0\deftab720{\fonttbl;}{\f0\fnil \froman \fswiss \fmodern \fscript \fdecor MS Sans SerifSymbolArialTimes New RomanCourier{\colortbl\red0\green0\blue0` +
    '\r\n\\par \\pard\\plain\\f0\\fs20\\b\\i\\u\\tab\\tx',
);

/** `complete` is false if the data ends before its declared size, or unpacks to more than the limit. */
export function unpackRtf(packed: Buffer): { rtf: Buffer; complete: boolean } {
  if (packed.toString('latin1', 8, 12) !== 'LZFu') return { rtf: packed.subarray(16), complete: true };
  // Two bytes stand for at most 17, which bounds a size field that lies.
  const output = Buffer.alloc(
    PRESET.length + Math.min(packed.readUInt32LE(4), packed.length * 9, MAX_UNPACKED),
  );
  let length = PRESET.copy(output);
  let flags = 1;
  for (let at = 16; at < packed.length && length < output.length; flags >>= 1) {
    if (flags === 1) flags = packed.readUInt8(at++) | 0x100;
    if (!(flags & 1)) {
      output[length++] = packed[at++] ?? 0;
      continue;
    }
    const reference = ((packed[at++] ?? 0) << 8) | (packed[at++] ?? 0);
    const distance = (length - (reference >> 4) + WINDOW) % WINDOW;
    if (distance === 0) break;
    for (let count = (reference & 15) + 2; count > 0; count--, length++)
      output[length] = output[length - distance] ?? 0;
  }
  const rtf = output.subarray(PRESET.length, length);
  return { rtf, complete: rtf.length >= packed.readUInt32LE(4) };
}

/** True if another document is embedded in this one. `rtfText` leaves it out. */
export const hasEmbeddedObject = (rtf: Buffer): boolean => rtf.includes('\\objdata');

const TOKEN = /\\([a-z]+)(-?\d+)? ?|\\'([0-9a-f]{2})|\\([^])|([{}])|([^\\{}\r\n]+)/gi;
const NOT_TEXT =
  /^(fonttbl|colortbl|stylesheet|info|pict|object|listtable|listoverridetable|fldinst|pntext)$/;
const BREAKS = /^(par|line|tab|cell|row|sect|page|emdash|endash|bullet|[lr](dbl)?quote)$/;

export function rtfText(rtf: Buffer): string {
  const pieces: string[] = [];
  const outer: { hidden: boolean; fallback: number }[] = [];
  /** `fallback`: how many characters follow each `\u` for readers without Unicode. */
  let group = { hidden: false, fallback: 1 };
  let [charset, bytes, toSkip] = [WESTERN, '', 0];
  const flush = (): void => {
    if (bytes) pieces.push(decodeAs(Buffer.from(bytes, 'latin1'), charset));
    bytes = '';
  };
  const add = (text: string): void => {
    if (!group.hidden) bytes += text.slice(toSkip);
    toSkip = Math.max(0, toSkip - text.length);
  };

  for (const [, word, number, hex, symbol, brace, text] of rtf.toString('latin1').matchAll(TOKEN)) {
    if (text ?? hex) add(text ?? String.fromCharCode(parseInt(hex ?? '', 16)));
    else if (brace === '{') outer.push({ ...group });
    else if (brace === '}') group = outer.pop() ?? group;
    else if (symbol === '*' || NOT_TEXT.test(word ?? '')) group.hidden = true;
    else if (symbol && symbol !== '-') add('\\{}'.includes(symbol) ? symbol : ' ');
    else if (word === 'ansicpg') charset = canonicalCharset(`cp${number ?? ''}`) ?? WESTERN;
    else if (word === 'uc') group.fallback = Number(number ?? 1);
    else if (word === 'u' && !group.hidden) {
      flush();
      pieces.push(String.fromCharCode(Number(number)));
      toSkip = group.fallback;
    } else if (BREAKS.test(word ?? '')) {
      toSkip = 0;
      add('\n');
    }
  }
  flush();
  return pieces.join('');
}
