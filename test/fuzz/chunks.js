// Cuts an input into the chunks of a stream.
import { crc32 } from 'node:zlib';
import { Mutator } from './mutator.js';

/** A large input gets larger chunks, or the stream itself would take most of the time. */
const MAX_CHUNKS = 5000;

/** The sizes are drawn from the input's own checksum, so the same input is always cut in the same places. */
export async function* inChunks(input) {
  const mutator = new Mutator(crc32(input), input.length);
  const smallest = Math.floor(input.length / MAX_CHUNKS);
  const sizes = mutator.several(1, 4, () => smallest + mutator.magnitude(Math.max(1, input.length)));
  for (let at = 0, turn = 0; at < input.length; turn++) {
    const size = sizes[turn % sizes.length];
    yield input.subarray(at, at + size);
    at += size;
  }
}

export async function* inOneChunk(input) {
  yield input;
}
