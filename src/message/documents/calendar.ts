// This file extracts what people wrote in an invitation or a contact card (RFC 5545, RFC 6350), and skips the other
// properties.

// Only CR and LF end a line here. With the `m` flag, U+2028 would also start one, and a long line full of those would
// be scanned again from each.
const WRITTEN_PROPERTY =
  /(?<![^\r\n])(?:\w+\.)?(?:summary|description|location|comment|categories|organizer|attendee|contact|resources|url|fn|n|org|title|email|tel|adr|note)([;:][^\r\n]*)/gi;

const ENCODED_PROPERTY =
  /(?<![^\r\n])(?:\w+\.)?(?!photo|logo|sound|key)[\w-]+;[^:\r\n]{0,500}encoding=(?:b|quoted-printable)/i;

const PIECE_WITH_WHOLE_ESCAPES = /(?:\\.|[^]){1,1000}/g;

/** Returns true if an attached file or a written value is encoded, which `calendarText` does not undo. */
export const hasEncodedValue = (source: string): boolean => ENCODED_PROPERTY.test(source);

/** Returns the names and values that people wrote. The lines of `source` must have been unfolded. */
export function calendarText(source: string): string {
  const texts: string[] = [];
  for (const [, afterName = ''] of source.matchAll(WRITTEN_PROPERTY)) {
    const colon = findUnquotedColon(afterName);
    if (colon === undefined) continue;
    const parameters = afterName.slice(0, colon);
    const value = afterName.slice(colon + 1);
    const name = /;cn=("[^"]*"|[^;]*)/i.exec(parameters)?.[1] ?? '';
    texts.push(`${name} ${undoEscapes(value)}`);
  }
  return texts.join('\n');
}

/** Works piece by piece, because `replace` holds all its matches at once, at many times the size of the text. */
function undoEscapes(value: string): string {
  return value.replace(PIECE_WITH_WHOLE_ESCAPES, (piece) =>
    piece.replace(/\\(.)/g, (_, sign: string) => (/n/i.test(sign) ? '\n' : sign)),
  );
}

/** Returns where the parameters end. This is a loop, because a regular expression overflows its stack on a long line. */
function findUnquotedColon(text: string): number | undefined {
  let isQuoted = false;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === '"') isQuoted = !isQuoted;
    else if (text[at] === ':' && !isQuoted) return at;
  }
  return undefined;
}
