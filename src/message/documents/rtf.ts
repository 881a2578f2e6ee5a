// This file extracts the text of RTF, and undoes the compression that Outlook stores RTF in (MS-OXRTFCP).
import { MB } from '../../base/units.js';
import { WESTERN, canonicalCharset, decodeAs } from '../charset-names.js';

const MAX_UNPACKED = 32 * MB;
const WINDOW = 4096;
const HEADER_SIZE = 16;
/** Two packed bytes stand for at most 17, so data grows by less than this factor. */
const MAX_EXPANSION = 9;
const MIN_COPY_LENGTH = 2;
const TOKENS_PER_FLAG_BYTE = 8;
/** The format fills its window with this text before the first byte. */
const PRESET = Buffer.from(
  String.raw`{\rtf1\ansi\mac\deff0\deftab720{\fonttbl;}{\f0\fnil \froman \fswiss \fmodern \fscript \fdecor MS Sans SerifSymbolArialTimes New RomanCourier{\colortbl\red0\green0\blue0` +
    '\r\n\\par \\pard\\plain\\f0\\fs20\\b\\i\\u\\tab\\tx',
);

/** Unpacks compressed RTF. `complete` is false if the data ends before its declared size, or outgrows the limit. */
export function unpackRtf(packed: Buffer): { rtf: Buffer; complete: boolean } {
  const isCompressed = packed.toString('latin1', 8, 12) === 'LZFu';
  if (!isCompressed) return { rtf: packed.subarray(HEADER_SIZE), complete: true };
  const declaredSize = packed.readUInt32LE(4);
  // The declared size may be a lie, so it does not decide alone how much is allocated.
  const maxSize = Math.min(declaredSize, packed.length * MAX_EXPANSION, MAX_UNPACKED);
  const output = Buffer.alloc(PRESET.length + maxSize);
  let length = PRESET.copy(output);
  let at = HEADER_SIZE;
  // Each flag bit, from the lowest up, says whether a token is a literal byte or a reference to earlier output.
  let flags = 0;
  let flagsLeft = 0;
  while (at < packed.length && length < output.length) {
    if (flagsLeft === 0) {
      flags = packed.readUInt8(at);
      flagsLeft = TOKENS_PER_FLAG_BYTE;
      at++;
    }
    const isReference = (flags & 1) === 1;
    flags >>= 1;
    flagsLeft--;
    if (!isReference) {
      output[length] = packed[at] ?? 0;
      length++;
      at++;
      continue;
    }
    // A reference has twelve bits for a position in the window, and four for a length.
    const reference = ((packed[at] ?? 0) << 8) | (packed[at + 1] ?? 0);
    at += 2;
    const distance = (length - (reference >> 4) + WINDOW) % WINDOW;
    // A reference to the position that is being written marks the end of the data.
    if (distance === 0) break;
    const copyEnd = length + (reference & 0xf) + MIN_COPY_LENGTH;
    for (; length < copyEnd; length++) output[length] = output[length - distance] ?? 0;
  }
  const rtf = output.subarray(PRESET.length, length);
  return { rtf, complete: rtf.length >= declaredSize };
}

/** Returns true if another document is embedded in this one. `rtfText` leaves such a document out. */
export const hasEmbeddedObject = (rtf: Buffer): boolean => rtf.includes('\\objdata');

const TOKEN = /\\([a-z]+)(-?\d+)? ?|\\'([0-9a-f]{2})|\\([^])|([{}])|([^\\{}\r\n]+)/gi;
const NOT_TEXT =
  /^(fonttbl|colortbl|stylesheet|info|pict|object|listtable|listoverridetable|fldinst|pntext)$/;
const BREAKS = /^(par|line|tab|cell|row|sect|page|emdash|endash|bullet|[lr](dbl)?quote)$/;

/**
 * Holds the state that a pair of braces keeps to itself. Only a group that changes the state takes memory, so millions
 * of opening braces cost none.
 */
class Groups {
  #depth = 0;
  /** This is the depth of the outermost open group that is hidden. */
  #hiddenDepth: number | undefined;
  readonly #fallbacks: { depth: number; length: number }[] = [];

  get isHidden(): boolean {
    return this.#hiddenDepth !== undefined;
  }

  /** This many characters follow each `\u`, for readers without Unicode. */
  get fallbackLength(): number {
    return this.#fallbacks.at(-1)?.length ?? 1;
  }

  open(): void {
    this.#depth++;
  }

  close(): void {
    if (this.#depth === 0) return;
    if (this.#hiddenDepth === this.#depth) this.#hiddenDepth = undefined;
    this.#forgetOwnFallback();
    this.#depth--;
  }

  hide(): void {
    this.#hiddenDepth ??= this.#depth;
  }

  setFallbackLength(length: number): void {
    this.#forgetOwnFallback();
    if (length !== this.fallbackLength) this.#fallbacks.push({ depth: this.#depth, length });
  }

  #forgetOwnFallback(): void {
    if (this.#fallbacks.at(-1)?.depth === this.#depth) this.#fallbacks.pop();
  }
}

export function rtfText(rtf: Buffer): string {
  const pieces: string[] = [];
  const groups = new Groups();
  let charset = WESTERN;
  /** These bytes wait to be decoded together, as a character may have several. No token gives more than its own size. */
  const pendingBytes = Buffer.alloc(rtf.length);
  let pendingLength = 0;
  let fallbackLeftToSkip = 0;
  const flush = (): void => {
    if (pendingLength > 0) pieces.push(decodeAs(pendingBytes.subarray(0, pendingLength), charset));
    pendingLength = 0;
  };
  const add = (text: string): void => {
    if (!groups.isHidden)
      pendingLength += pendingBytes.write(text.slice(fallbackLeftToSkip), pendingLength, 'latin1');
    fallbackLeftToSkip = Math.max(0, fallbackLeftToSkip - text.length);
  };

  for (const [, word, number, hex, symbol, brace, text] of rtf.toString('latin1').matchAll(TOKEN)) {
    if (text) add(text);
    else if (hex) add(String.fromCharCode(parseInt(hex, 16)));
    else if (brace === '{') groups.open();
    else if (brace === '}') groups.close();
    else if (symbol === '*' || NOT_TEXT.test(word ?? '')) groups.hide();
    else if (symbol && symbol !== '-') add('\\{}'.includes(symbol) ? symbol : ' ');
    else if (word === 'ansicpg') charset = canonicalCharset(`cp${number ?? ''}`) ?? WESTERN;
    else if (word === 'uc') groups.setFallbackLength(Math.max(0, Number(number ?? 1)));
    else if (word === 'u' && !groups.isHidden) {
      flush();
      pieces.push(String.fromCharCode(Number(number)));
      fallbackLeftToSkip = groups.fallbackLength;
    } else if (BREAKS.test(word ?? '')) {
      fallbackLeftToSkip = 0;
      add('\n');
    }
  }
  flush();
  return pieces.join('');
}
