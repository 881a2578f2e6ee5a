const LINE_FEED = 0x0a;

export interface Line {
  /** The bytes do not include the line feed. */
  bytes: Buffer;
  offset: number;
}

/**
 * Splits a stream at line feeds. A longer line than `maxLength` is cut to `maxLength + 1` bytes, so the
 * caller can tell.
 */
export async function* splitLines(chunks: AsyncIterable<Buffer>, maxLength = Infinity): AsyncGenerator<Line> {
  let pieces: Buffer[] = [];
  let offset = 0;
  let length = 0;
  const addPiece = (piece: Buffer): void => {
    if (length <= maxLength) pieces.push(piece);
    length += piece.length;
  };
  const currentLine = (): Line => ({ bytes: Buffer.concat(pieces, Math.min(length, maxLength + 1)), offset });
  for await (const chunk of chunks) {
    let start = 0;
    let end = chunk.indexOf(LINE_FEED);
    while (end >= 0) {
      addPiece(chunk.subarray(start, end));
      yield currentLine();
      pieces = [];
      offset += length + 1;
      length = 0;
      start = end + 1;
      end = chunk.indexOf(LINE_FEED, start);
    }
    addPiece(chunk.subarray(start));
  }
  if (length > 0) yield currentLine();
}
