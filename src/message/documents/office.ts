// The text of Word, Excel, PowerPoint and OpenDocument files.
import { buffer } from 'node:stream/consumers';
import { MB, formatSize } from '../../base/units.js';
import { WESTERN, decodeAs } from '../charset-names.js';
import { walkMarkup } from '../markup.js';

const MAX_UNPACKED = 64 * MB;
const PARTS_WITH_TEXT =
  /^(content|word\/(document|header\d*|footer\d*|footnotes|endnotes|comments)|xl\/(sharedStrings|comments\d*|worksheets\/[^/]+)|ppt\/(slides|notesSlides)\/[^/]+)\.xml$/;
/** Any other tag may stand in the middle of a word, where the formatting changes. */
const BREAKS = /(^|:)(p|h|si|c|br|tab|s|line-break|tc|table-cell|comment)$/;
/** Formulas, field codes, deleted text and positions. */
const NOT_TEXT = /(^|:)(f|instrtext|deltext|posoffset|attrname)$/;

export async function officeText(bytes: Buffer): Promise<string> {
  const { fromBufferPromise } = await import('yauzl');
  const zip = await fromBufferPromise(bytes);
  const texts: string[] = [];
  let unpacked = 0;
  for await (const entry of zip.eachEntry()) {
    if (!PARTS_WITH_TEXT.test(entry.fileName)) continue;
    // yauzl fails a stream that outgrows its declared size.
    unpacked += entry.uncompressedSize;
    if (unpacked > MAX_UNPACKED) throw new Error(`it unpacks to more than ${formatSize(MAX_UNPACKED)}`);
    texts.push(xmlText((await buffer(await zip.openReadStreamPromise(entry))).toString()));
  }
  return texts.join('\n');
}

function xmlText(xml: string): string {
  const pieces: string[] = [];
  let skipUntil = '';
  walkMarkup(
    xml,
    {
      open(name, attributes) {
        // A cell of type `s` holds the number of a shared string.
        if (!skipUntil && (NOT_TEXT.test(name) || (name === 'c' && attributes.get('t') === 's')))
          skipUntil = name;
      },
      close(name) {
        if (name === skipUntil) skipUntil = '';
        if (BREAKS.test(name)) pieces.push(' ');
      },
      text(text) {
        if (!skipUntil) pieces.push(text);
      },
    },
    { xml: true, wanted: ['t'] },
  );
  return pieces.join('');
}

/**
 * The formats before 2007 keep their text as plain runs of Windows-1252 or UTF-16, which are picked out without
 * reading the structure. That finds alphabetic scripts, and font names along with them.
 */
export function legacyOfficeText(bytes: Buffer): string {
  const source = bytes.toString('latin1');
  // eslint-disable-next-line no-control-regex -- the high bytes of UTF-16 for Latin, Greek, Cyrillic, Hebrew and Arabic
  const wide = source.match(/(?:[ -~\xa0-\xff]\0|[^][\x01\x03-\x06]){4,2000}/g) ?? [];
  const narrow = source.match(/[ -~\x92\xc0-\xfe]{4,2000}/g) ?? [];
  return [
    ...wide.map((run) => Buffer.from(run, 'latin1').toString('utf16le')),
    decodeAs(Buffer.from(narrow.filter((run) => /[a-z]{3}|\d{4}/i.test(run)).join('\n'), 'latin1'), WESTERN),
  ].join('\n');
}
