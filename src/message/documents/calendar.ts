// This file extracts what people wrote in an invitation or a contact card (RFC 5545, RFC 6350), and skips the other
// properties.

const WRITTEN_PROPERTY =
  /^(?:\w+\.)?(?:summary|description|location|comment|categories|organizer|attendee|contact|resources|url|fn|n|org|title|email|tel|adr|note)((?:;(?:"[^"\r\n]*"|[^:;"\r\n])*)*):(.*)$/gim;

const ENCODED_PROPERTY =
  /^(?:\w+\.)?(?!photo|logo|sound|key)[\w-]+;[^:\r\n]{0,500}encoding=(?:b|quoted-printable)/im;

/** Returns true if an attached file or a written value is encoded, which `calendarText` does not undo. */
export const hasEncodedValue = (source: string): boolean => ENCODED_PROPERTY.test(source);

/** Returns the names and values that people wrote. The lines of `source` must have been unfolded. */
export function calendarText(source: string): string {
  return Array.from(source.matchAll(WRITTEN_PROPERTY), ([, parameters = '', value = '']) => {
    const name = /;cn=("[^"]*"|[^;]*)/i.exec(parameters)?.[1] ?? '';
    const unescaped = value.replace(/\\(.)/g, (_, sign: string) => (/n/i.test(sign) ? '\n' : sign));
    return `${name} ${unescaped}`;
  }).join('\n');
}
