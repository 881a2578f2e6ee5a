// Turns a value with `*` into a pattern, and matches the text of a field against one. A star stands for any text inside
// one subject, file name, display name or address.
import { fold } from '../../../base/fold.js';
import { ADDRESS_END, ADDRESS_START, ENVELOPE_START, foldAddress } from '../fields.js';
import { anyOf, toTerm, type Pattern, type Query, type TermSource } from './query-terms.js';

/** Several stars in a row are ornament, as in `***SPAM***`. */
const WILDCARD = /(?<!\*)\*(?!\*)/;
const WORD_CHARACTER = /[\p{L}\p{N}]/u;
/** These scripts have no spaces, so a word may start at any character. */
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
const HAS_ANY_FILE: Query = anyOf([
  { kind: 'has', content: 'attachment' },
  { kind: 'has', content: 'inline' },
]);
const LINE_END = new RegExp(`[\n${ENVELOPE_START}]`);

/** Returns the reading of a `subject:` or `filename:` value that has a star. `literal` takes the star for itself. */
export function fieldPattern({ operator, value, quoted }: TermSource, literal: Query): Query {
  if (operator === 'filename') {
    // No stored file name has a star, so every star is a wildcard, also in quotes.
    const pieces = fold(value).split(/\*+/);
    if (pieces.join('') === '') return HAS_ANY_FILE;
    return { kind: 'pattern', fields: ['filename'], pieces, extent: 'whole' };
  }
  const pieces = fold(value).split(WILDCARD);
  if (quoted || pieces.length === 1 || pieces.join('') === '') return literal;
  return anyOf([literal, { kind: 'pattern', fields: ['subject'], pieces, extent: 'words' }]);
}

/** Returns the reading of an address value that has a star. */
export function addressPattern(source: TermSource): Query {
  const { operator, value, quoted } = source;
  const literal = toTerm(source);
  // What stands between the stars of `"*text*"` is taken as written.
  if (/^\*[^*]+\*$/.test(value) || (quoted && /^\*.+\*$/s.test(value))) return literal;
  // The index has a word for each domain, which is quicker than a pattern.
  if (/^\*@[^\s*@.]+(\.[^\s*@.]+)+$/.test(value)) return toTerm({ ...source, value: value.slice(1) });
  const inField = literal.kind === 'headerTo' ? literal.term : literal;
  const fields = 'fields' in inField ? inField.fields : [];
  // As `@example.com` does, `@*.example.com` leaves the part before the `@` open.
  const pieces = foldAddress(value).replace(/^@/, '*@').split(/\*+/);
  const term: Pattern = {
    kind: 'pattern',
    fields,
    pieces,
    extent: value.includes('@') ? 'address' : 'words',
  };
  return operator === 'header-to' ? { kind: 'headerTo', term } : term;
}

/** Returns whether any line of a field's text matches. The work grows in step with the length of the text. */
export function matchesPattern(
  text: string,
  { pieces, extent }: Pick<Pattern, 'pieces' | 'extent'>,
): boolean {
  return text.split(LINE_END).some((line) => {
    const isAddress = line.startsWith(ADDRESS_START) && line.endsWith(ADDRESS_END);
    if (isAddress) return matchesLine(line.slice(1, -1), pieces, false);
    return line !== '' && extent !== 'address' && matchesLine(line, pieces, extent === 'words');
  });
}

/** With `byWords`, the match may start and end wherever a word does. Otherwise it must be the whole line. */
function matchesLine(line: string, pieces: readonly string[], byWords: boolean): boolean {
  const isEdge = (at: number): boolean => byWords && !isInsideWord(line, at);
  let end = 0;
  for (const [index, piece] of pieces.entries()) {
    if (piece === '') continue;
    const fits = (at: number): boolean => {
      const after = at + piece.length;
      if (index === 0 && at > 0 && !isEdge(at)) return false;
      return index < pieces.length - 1 || after === line.length || isEdge(after);
    };
    // The earliest place that fits leaves the most room for the later pieces, so no other needs to be tried.
    let at = line.indexOf(piece, end);
    while (at >= 0 && !fits(at)) at = line.indexOf(piece, at + 1);
    if (at < 0) return false;
    end = at + piece.length;
  }
  return true;
}

function isInsideWord(line: string, at: number): boolean {
  const neighbours = [line.charAt(at - 1), line.charAt(at)];
  return neighbours.every((character) => WORD_CHARACTER.test(character) && !UNSPACED.test(character));
}
