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

/** Embedded documents, charts, diagrams, the text boxes of sheets, and the comments of slides. */
const UNREAD_PARTS =
  /^(\w+\/(embeddings\/.|afchunk|charts\/chart|diagrams\/data|threadedComments\/.)|ppt\/comments\/.|Object \d+)/i;
const DRAWINGS = /^xl\/drawings\/drawing\d*\.xml$/;
/** The streams that Office wraps a protected document in (MS-OFFCRYPTO §2.2, §2.3). */
const ENCRYPTED_STREAMS = ['EncryptedPackage', 'EncryptedSummary', 'DRMContent'].map((name) =>
  Buffer.from(name, 'utf16le'),
);
/** Every stream of a compound file starts at a multiple of this. */
const STREAM_ALIGNMENT = 64;

/** `complete` is false if the file has text in a part that is not read, or that is encrypted. */
export async function officeText(bytes: Buffer): Promise<{ text: string; complete: boolean }> {
  const { fromBufferPromise } = await import('yauzl');
  const zip = await fromBufferPromise(bytes);
  const texts: string[] = [];
  let unpacked = 0;
  let complete = true;
  for await (const entry of zip.eachEntry()) {
    if (UNREAD_PARTS.test(entry.fileName)) complete = false;
    const isDrawing = DRAWINGS.test(entry.fileName);
    if (!isDrawing && !PARTS_WITH_TEXT.test(entry.fileName)) continue;
    // yauzl fails a stream that outgrows its declared size.
    unpacked += entry.uncompressedSize;
    if (unpacked > MAX_UNPACKED) throw new Error(`it unpacks to more than ${formatSize(MAX_UNPACKED)}`);
    const xml = (await buffer(await zip.openReadStreamPromise(entry))).toString();
    // OpenDocument encrypts each part under its usual name.
    if (!/^\s*<[?!\w]/.test(xml) || xml.includes('\0')) complete = false;
    if (!isDrawing) texts.push(xmlText(xml));
    else if (xml.includes('<a:t>')) complete = false;
  }
  return { text: texts.join('\n'), complete: complete && texts.length > 0 };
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

/** True for a compound file that a password or rights management protects, in the new formats or the old. */
export function isEncryptedOffice(bytes: Buffer): boolean {
  if (ENCRYPTED_STREAMS.some((name) => bytes.includes(name))) return true;
  for (let at = 0; at + STREAM_ALIGNMENT <= bytes.length; at += STREAM_ALIGNMENT) {
    const word = (offset: number): number => bytes.readUInt16LE(at + offset);
    // Word sets fEncrypted in its first structure (MS-DOC §2.5.2).
    if (word(0) === 0xa5ec && word(2) < 0x200 && word(10) & 0x100) return true;
    // Excel follows its first record with FilePass, or with WriteProtect and then FilePass (MS-XLS §2.4.117).
    if (word(0) === 0x809 && word(2) === 16 && word(word(20) === 0x86 ? 24 : 20) === 0x2f) return true;
    // PowerPoint has a token for it in the CurrentUserAtom (MS-PPT §2.3.2).
    if (word(2) === 0xff6 && bytes.readUInt32LE(at + 12) === 0xf3d1c4df) return true;
  }
  return false;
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
