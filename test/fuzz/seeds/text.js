// Makes short text and HTML, for the insides of other formats.

const WORDS = [
  'invoice',
  'Rechnung',
  'crème',
  'счёт',
  '請求書',
  'code',
  '482913',
  'https://example.com/a?b=1',
];

export const sentence = (mutator) => mutator.several(1, 8, () => mutator.pick(WORDS)).join(' ');

export const CODE_PAGES = [0, 437, 932, 936, 949, 950, 1200, 1251, 1252, 10000, 50220, 65000, 65001];

export const FILE_NAMES = ['a.txt', 'b.docx', 'c.rtf', 'd.html', 'e.eml', 'f.zip', '../g/h', 'İ%zz.csv', ''];

export const MARKUP_TOKENS = [
  ...[
    '<p>',
    '</p>',
    '<td>',
    '<br/>',
    '<a href="',
    '<a href=http://example.com>',
    '</a>',
    '<style>',
    '<title>',
  ],
  ...['<!--', '-->', '<![CDATA[', ']]>', '<?', '</', '/>', ' t="s"', '&amp;', '&#', '&#x110000;', '&#xd800;'],
  ...['<meta ', 'charset=', 'http://', 'www.'],
];

export function html(mutator) {
  const charset = mutator.pick(['utf-8', 'koi8-r', 'utf-16', 'unknown']);
  return `<html><meta charset="${charset}"><style>p{}</style><p>${sentence(mutator)} &amp; <a href="https://example.com/x">${sentence(mutator)}</a><table><tr><td>4<td>8</table></html>`;
}
