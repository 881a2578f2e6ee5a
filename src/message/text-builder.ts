const PIECES_PER_BLOCK = 4096;

/** Joins pieces of text as they come. A list of millions of tiny pieces would take many times the memory of its text. */
export class TextBuilder {
  #blocks = '';
  #pieces: string[] = [];

  add(piece: string): void {
    this.#pieces.push(piece);
    if (this.#pieces.length < PIECES_PER_BLOCK) return;
    this.#blocks += this.#pieces.join('');
    this.#pieces = [];
  }

  /** Returns the text so far, and starts anew. */
  take(): string {
    const text = this.#blocks + this.#pieces.join('');
    this.#blocks = '';
    this.#pieces = [];
    return text;
  }
}
