export interface Line {
  /** Without its line feed. */
  bytes: Buffer;
  offset: number;
}

/** Splits at line feeds. A line longer than `maxLength` comes cut to one byte more than that. */
export async function* splitLines(chunks: AsyncIterable<Buffer>, maxLength = Infinity): AsyncGenerator<Line> {
  let held: Buffer[] = [];
  let [offset, length] = [0, 0];
  const hold = (piece: Buffer): void => {
    if (length <= maxLength) held.push(piece);
    length += piece.length;
  };
  const line = (): Line => ({ bytes: Buffer.concat(held, Math.min(length, maxLength + 1)), offset });
  for await (const chunk of chunks) {
    let start = 0;
    for (let end = chunk.indexOf(0x0a); end >= 0; start = end + 1, end = chunk.indexOf(0x0a, start)) {
      hold(chunk.subarray(start, end));
      yield line();
      [held, offset, length] = [[], offset + length + 1, 0];
    }
    hold(chunk.subarray(start));
  }
  if (length > 0) yield line();
}
