// Makes dates in the forms that mail programs write.

const MONTHS = ['Jan', 'Feb', 'Mar', 'March', 'März', 'août', 'dic', 'Okt', 'Dec'];
const ZONES = [
  ...['+0100', '-0330', '+-0500', '+9999', '+5:30', '0530', 'Z', 'GMT+1', 'EST', 'MET DST', 'XYZ', ''],
  ...['(CET)', '(GMT+02:00)', '+0000 (UTC)', 'Pacific Standard Time', '(W. Europe Daylight Time)'],
];

export const DATE_TOKENS = [
  ...MONTHS,
  ...ZONES,
  'Tue, ',
  '10:00',
  ':60',
  ' pm',
  'T',
  'h',
  '/',
  '年',
  '午後',
  ' at ',
];

export function date(mutator) {
  const twoDigits = (most) => String(mutator.integer(0, most)).padStart(2, '0');
  const year = mutator.pick(['2026', '2026', '1999', '26', '99', '102', '0102', '1899', '9999', '0000']);
  const [day, month, hour, minute, second] = [31, 13, 24, 60, 61].map(twoDigits);
  const monthName = mutator.pick(MONTHS);
  const zone = mutator.pick(ZONES);
  const time = mutator.pick([
    `${hour}:${minute}:${second}`,
    `${hour}:${minute}:${second}`,
    `${hour}:${minute}:${second}.123456`,
    `${hour}:${minute} ${mutator.pick(['AM', 'p.m.'])}`,
    `${mutator.pick(['午後', '오전'])} ${hour}:${minute}`,
    `${hour}${mutator.pick(['.', 'h', ''])}${minute}`,
    `${hour} PM`,
    '',
  ]);
  const separator = mutator.pick(['/', '.', '-']);
  return mutator.pick([
    `Tue, ${day} ${monthName} ${year} ${time} ${zone}`,
    `Tue ${monthName} ${day} ${time} ${zone} ${year}`,
    `${time} ${day}-${monthName}-${year} ${zone}`,
    `${year} ${monthName} ${day} ${time}`,
    `${[day, month, year].join(separator)} ${time} ${zone}`,
    `${year}-${month}-${day}T${time}${zone}`,
    `${year}${month}${day}T${hour}${minute}${second}Z`,
    `${year}年${month}月${day}日 ${time}`,
  ]);
}
