// Finds the end of a pasted `Name <address>`, or of a list of people as mail programs show it.
import type { QueryScanner } from './query-scanner.js';

const ADDRESS = String.raw`[^\s<>()[\]{}"“”„,;:|@]*@[^\s<>()[\]{}"“”„,;:|@]+`;
const BRACKETED_ADDRESS = String.raw`(?:<(?:mailto:)?${ADDRESS}>|\[(?:mailto:)?${ADDRESS}\])`;
const PARTICLE = String.raw`(?:v[ao]n|d[aeiou]|de[lnr]|dos|l[ae]|te[nr]?|zu[mr]?|bin|al|y|via|&) `;
/** A name needs capitals, so that `invoice <ann@example.com>` still asks for the word. */
const NAME_WORD = String.raw`(?!(?:OR|AND|NOT)\s)[\p{Lu}\p{Lo}][\p{L}\p{M}\p{N}.'’-]*`;
/** Signs stand alone in names such as `Ann | Acme` and `Acme - Support`. */
const LONE_SIGN = String.raw`[\p{Pd}.!|/·•+] `;
const PLAIN_NAME = String.raw`${NAME_WORD}(?:,? (?:${PARTICLE}|${LONE_SIGN}){0,2}${NAME_WORD}){0,7}(?: \([^()@]*\))?`;
const NAME = String.raw`(?:"(?:\\.|[^"\\])*"|'[^']*'|${PLAIN_NAME})`;
const NAMED_PERSON = String.raw`${NAME}\s*${BRACKETED_ADDRESS}`;
/** In a list, mail programs repeat the address where they know no name. */
const PERSON = String.raw`(?:${NAMED_PERSON}|${BRACKETED_ADDRESS}|${ADDRESS}(?: ${BRACKETED_ADDRESS})?)`;
/** Inside a list, whatever stands before an address is its name, with or without capitals. */
const ANY_NAME = String.raw`(?![^<]*\b(?:OR|AND|NOT)\s)[^\s<>()[\]{}"“”„,;:@][^<>()[\]{}"“”„,;:@]*`;

const END = String.raw`[,;.]?(?=[\s)}|]|$)`;
const END_OF_PERSON = `(?=[,;]|${END})`;
const END_OF_PEOPLE = new RegExp(END, 'y');
const LONE_PERSON = new RegExp(NAMED_PERSON + END, 'uy');
const FIRST_PERSON = new RegExp(PERSON + END_OF_PERSON, 'uy');
const NEXT_PERSON = new RegExp(
  String.raw`\s*[,;]\s*(?![\s-])(?:${PERSON}|${ANY_NAME}${BRACKETED_ADDRESS})${END_OF_PERSON}`,
  'uy',
);

/** Takes one person with a name, or a list of people, if that starts here. */
export function takePeople(scanner: QueryScanner): string | undefined {
  if (!scanner.text.includes('@')) return undefined;
  return takeList(scanner) ?? scanner.take(LONE_PERSON);
}

/** The people are taken one at a time. One expression for the whole list could need exponential time to fail. */
function takeList(scanner: QueryScanner): string | undefined {
  const start = scanner.position;
  let end = start;
  if (scanner.take(FIRST_PERSON) !== undefined) {
    while (scanner.take(NEXT_PERSON) !== undefined) if (scanner.isAt(END_OF_PEOPLE)) end = scanner.position;
  }
  scanner.position = end;
  if (end === start) return undefined;
  scanner.take(END_OF_PEOPLE);
  return scanner.text.slice(start, scanner.position);
}
