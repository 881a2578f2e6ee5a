// Damages valid input in seeded ways. Targets apply it to a whole input, and to the parts inside its containers.
import { Random } from '../../compiled/base/random.js';

const EXTREME_FIELDS = [
  0, 1, 0x7f, 0x80, 0xff, 0x7fff, 0x8000, 0xffff, 0x1000000, 0x7fffffff, 0x80000000, 0xfffffffc, 0xffffffff,
];
const EXTREME_DIGITS = ['0', '-1', '00', '99', '65536', '2147483648', '4294967296', '1e9', '9'.repeat(400)];
/** These pieces mean something in most formats, or upset code that handles text. */
const COMMON_TOKENS = [
  ...['\0', '\r', '\n', '\r\n', ' ', '\t', '"', '\\', '<', '>', '(', ')', ';', ':', '=', '-', '.', 'a', '0'],
  ...['\u00a0', '\u0301', '\u2028', '\ufeff', 'ß', 'İ', '日', '😀', '__proto__', 'constructor'],
];

/** Joins buffers and strings into one buffer. A string is written as UTF-8. */
export const join = (...pieces) => Buffer.concat(pieces.flat(Infinity).map((piece) => Buffer.from(piece)));

export function littleEndian(size, value) {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntLE(value % 256 ** size, 0, size);
  return bytes;
}

export class Mutator extends Random {
  /** `maxSize` is the most bytes that a repetition may fill. */
  constructor(seed, maxSize) {
    super(seed);
    this.maxSize = maxSize;
  }

  /** Returns a list of `least` to `most` results of `make`. */
  several(least, most, make) {
    return Array.from({ length: this.integer(least, most) }, () => make());
  }

  /** Returns a number from 1 to `most`. Each order of magnitude is as likely as any other. */
  magnitude(most) {
    return Math.floor((most + 1) ** this.next());
  }

  /** Repeats a piece. One run in five has the full size, where work that grows too fast shows best. */
  repeat(piece) {
    const size = this.chance(0.2) ? this.maxSize : this.magnitude(this.maxSize);
    const count = Math.ceil(size / Math.max(1, Buffer.byteLength(piece)));
    return Buffer.alloc(count * Buffer.byteLength(piece), piece);
  }

  /** Returns the bytes after one to four changes. `tokens` are pieces of the format's own syntax. */
  mutate(input, tokens = []) {
    let bytes = Buffer.from(input);
    for (let left = this.magnitude(4); left > 0; left--) bytes = this.#changeOnce(bytes, tokens);
    return bytes;
  }

  /** Mutates with the given probability, so that most of the structure around a damaged part stays valid. */
  maybeMutate(probability, input, tokens) {
    return this.chance(probability) ? this.mutate(input, tokens) : Buffer.from(input);
  }

  /** Returns a length field, which now and then is slightly or extremely wrong. */
  lengthField(size, length) {
    if (!this.chance(0.02)) return littleEndian(size, length);
    const slightlyWrong = Math.max(0, length + this.integer(-4, 4));
    return littleEndian(size, this.chance(0.5) ? slightlyWrong : this.pick(EXTREME_FIELDS));
  }

  #changeOnce(bytes, tokens) {
    const at = this.integer(0, bytes.length);
    const replace = (length, piece) => join(bytes.subarray(0, at), piece, bytes.subarray(at + length));
    const overwrite = (piece) => replace(piece.length, piece);
    const changes = [
      () => overwrite(this.bytes(this.magnitude(8))),
      () => overwrite(Buffer.of((bytes[at] ?? 0) ^ (1 << this.integer(0, 7)))),
      () => overwrite(this.#extremeField()),
      () => this.#withExtremeDigits(bytes, at),
      () => bytes.subarray(0, at),
      () => replace(this.magnitude(200), ''),
      () => replace(this.integer(0, 8), this.#slice(bytes, 2000)),
      () => replace(0, this.#phrase(tokens)),
      () => replace(this.integer(1, 8), this.#phrase(tokens)),
      () => replace(0, this.repeat(this.#phrase(tokens))),
      () => replace(0, this.repeat(bytes.subarray(at, at + this.magnitude(100)))),
    ];
    return this.pick(changes)();
  }

  #extremeField() {
    const field = littleEndian(this.pick([1, 2, 4]), this.pick(EXTREME_FIELDS));
    return this.chance(0.3) ? field.reverse() : field;
  }

  /** Replaces the first decimal number at or after `at`. */
  #withExtremeDigits(bytes, at) {
    const rest = bytes.toString('latin1', at).replace(/\d+/, this.pick(EXTREME_DIGITS));
    return join(bytes.subarray(0, at), Buffer.from(rest, 'latin1'));
  }

  #slice(bytes, maxLength) {
    const start = this.integer(0, bytes.length);
    return bytes.subarray(start, start + this.magnitude(maxLength));
  }

  #phrase(tokens) {
    const token = () => this.pick(tokens.length > 0 && this.chance(0.65) ? tokens : COMMON_TOKENS);
    return join(this.several(1, 3, token));
  }
}
