// Makes invitations and contact cards.
import { sentence } from './text.js';

const NAMES = ['SUMMARY', 'DESCRIPTION', 'ATTENDEE', 'item1.EMAIL', 'N', 'PHOTO', 'ATTACH', 'DTSTART'];
const PARAMETERS = [
  ';CN=Ann',
  ';CN="Lee: Ann; Dr"',
  ';ENCODING=b',
  ';ENCODING=QUOTED-PRINTABLE',
  ';TYPE=a,b',
];

export const CALENDAR_TOKENS = [...NAMES, ...PARAMETERS, '\nN;', '\u2028N;', ';cn="', '""', '\\n', '\r\n '];

export function calendarFile(mutator) {
  const property = () => {
    const parameters = mutator.some(PARAMETERS, mutator.integer(0, 2)).join('');
    return `${mutator.pick(NAMES)}${parameters}:${sentence(mutator)}\\n\\, more\r\n`;
  };
  const kind = mutator.pick(['VCALENDAR', 'VCARD']);
  const text = `BEGIN:${kind}\r\n${mutator.several(1, 6, property).join('')}END:${kind}\r\n`;
  return mutator.maybeMutate(0.9, text, CALENDAR_TOKENS);
}
