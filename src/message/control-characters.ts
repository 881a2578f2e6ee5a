// This file takes control characters out of the text of a header, without joining the words on either side of them.

/** The tab is left out, because it is ordinary white space in a header. */
const CONTROL = /[^\P{Cc}\t]/u;
const CONTROLS_AND_SPACES = /(?:[^\P{Cc}\t]| )+/gu;
/** This matches a quoted string, an address in brackets, or the text between such things and commas. */
const PIECE_OF_ADDRESS_LIST = /"(?:[^"\\]|\\.)*(?:"@?)?|<[^<>]*|[^"<>(),;:]+/gs;

/** Puts one space in place of control characters and the spaces around them, and none at either end of the text. */
export function spaceOutControls(text: string): string {
  return CONTROL.test(text) ? replaceControls(text).trim() : text;
}

function replaceControls(text: string): string {
  return text.replace(CONTROLS_AND_SPACES, (run) => (CONTROL.test(run) ? ' ' : run));
}

/**
 * Puts spaces in place of the raw control characters in the names of an address list. The address parser drops such
 * characters, which is right within an address, but would join the words of a name.
 */
export function separateWordsInNames(list: string): string {
  if (!CONTROL.test(list)) return list;
  return list.replace(PIECE_OF_ADDRESS_LIST, (piece, start: number) => {
    if (piece.startsWith('<') || piece.endsWith('"@')) return piece;
    const isName = piece.startsWith('"') || list[start + piece.length] === '<';
    if (isName) return replaceControls(piece);
    return piece.replace(/[^ ]+/g, (word) => (word.includes('@') ? word : replaceControls(word)));
  });
}
