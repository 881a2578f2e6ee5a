// What people wrote in an invitation or a contact card (RFC 5545, RFC 6350), without the machinery.

const WRITTEN =
  /^(?:\w+\.)?(?:summary|description|location|comment|categories|organizer|attendee|contact|resources|url|fn|n|org|title|email|tel|adr|note)((?:;(?:"[^"\r\n]*"|[^:;"\r\n])*)*):(.*)$/gim;

const ENCODED = /^(?:\w+\.)?(?!photo|logo|sound|key)[\w-]+;[^:\r\n]{0,500}encoding=(?:b|quoted-printable)/im;

/** True if an attached file or a written value is encoded, which `calendarText` does not undo. */
export const hasEncodedValue = (source: string): boolean => ENCODED.test(source);

/** `source` is unfolded. */
export function calendarText(source: string): string {
  return Array.from(source.matchAll(WRITTEN), ([, parameters = '', value = '']) => {
    const name = /;cn=("[^"]*"|[^;]*)/i.exec(parameters)?.[1] ?? '';
    return `${name} ${value.replace(/\\(.)/g, (_, sign: string) => (/n/i.test(sign) ? '\n' : sign))}`;
  }).join('\n');
}
