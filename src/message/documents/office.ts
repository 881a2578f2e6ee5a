// This file extracts the text of Word, Excel, PowerPoint and OpenDocument files.
import { buffer } from 'node:stream/consumers';
import { MB, formatSize } from '../../base/units.js';
import { WESTERN, decodeAs } from '../charset-names.js';
import { walkMarkup } from '../markup.js';
import { packedSizeCounter } from './zip.js';

const MAX_UNPACKED = 64 * MB;
const PARTS_WITH_TEXT =
  /^(content|word\/(document|header\d*|footer\d*|footnotes|endnotes|comments)|xl\/(sharedStrings|comments\d*|worksheets\/[^/]+)|ppt\/(slides|notesSlides)\/[^/]+)\.xml$/;
/** These tags end a word. Any other tag may stand in the middle of a word, where the formatting changes. */
const BREAKS = /(^|:)(p|h|si|c|br|tab|s|line-break|tc|table-cell|comment)$/;
/** These tags hold formulas, field codes, deleted text and positions. */
const NOT_TEXT = /(^|:)(f|instrtext|deltext|posoffset|attrname)$/;

/** These parts have text that is not read: embedded documents, charts, diagrams, and threaded or slide comments. */
const UNREAD_PARTS =
  /^(\w+\/(embeddings\/.|afchunk|charts\/chart|diagrams\/data|threadedComments\/.)|ppt\/comments\/.|Object \d+)/i;
/** The drawings of a sheet may have text boxes, which are not read either. */
const DRAWINGS = /^xl\/drawings\/drawing\d*\.xml$/;
/** Office wraps a protected document in one of these streams (MS-OFFCRYPTO §2.2, §2.3). */
const ENCRYPTED_STREAMS = ['EncryptedPackage', 'EncryptedSummary', 'DRMContent'].map((name) =>
  Buffer.from(name, 'utf16le'),
);
/** Every stream of a compound file starts at a multiple of this. */
const STREAM_ALIGNMENT = 64;
const WORD = { signature: 0xa5ec, versionLimit: 0x200, encryptedFlag: 0x100 };
const EXCEL = {
  firstRecord: 0x809,
  firstRecordSize: 16,
  recordHeaderSize: 4,
  writeProtect: 0x86,
  filePass: 0x2f,
};
const POWERPOINT = { currentUserAtom: 0xff6, encryptedToken: 0xf3d1c4df };

/**
 * Returns the text of a zipped document. `complete` is false if a part with text is encrypted or is not read.
 * `reserve` is told the size of each part before it is unpacked, and may throw to refuse it.
 */
export async function officeText(
  bytes: Buffer,
  reserve?: (size: number) => void,
): Promise<{ text: string; complete: boolean }> {
  const { fromBufferPromise } = await import('yauzl');
  const zip = await fromBufferPromise(bytes);
  const texts: string[] = [];
  const countPacked = packedSizeCounter(bytes);
  let unpacked = 0;
  let complete = true;
  for await (const entry of zip.eachEntry()) {
    if (UNREAD_PARTS.test(entry.fileName)) complete = false;
    const isDrawing = DRAWINGS.test(entry.fileName);
    if (!isDrawing && !PARTS_WITH_TEXT.test(entry.fileName)) continue;
    countPacked(entry);
    // yauzl fails a stream that outgrows its declared size.
    unpacked += entry.uncompressedSize;
    if (unpacked > MAX_UNPACKED) throw new Error(`it unpacks to more than ${formatSize(MAX_UNPACKED)}`);
    reserve?.(entry.uncompressedSize);
    const stream = await zip.openReadStreamPromise(entry);
    const xml = (await buffer(stream)).toString();
    // OpenDocument encrypts each part under its usual name.
    const isXml = /^\s*<[?!\w]/.test(xml) && !xml.includes('\0');
    if (!isXml) complete = false;
    if (!isDrawing) texts.push(xmlText(xml));
    else if (xml.includes('<a:t>')) complete = false;
  }
  return { text: texts.join('\n'), complete: complete && texts.length > 0 };
}

function xmlText(xml: string): string {
  const pieces: string[] = [];
  /** Text is skipped until this tag closes. */
  let skippedTag: string | undefined;
  walkMarkup(
    xml,
    {
      open(name, attributes) {
        if (skippedTag !== undefined) return;
        // A cell of type `s` holds the number of a shared string.
        const isSharedStringCell = name === 'c' && attributes.get('t') === 's';
        if (NOT_TEXT.test(name) || isSharedStringCell) skippedTag = name;
      },
      close(name) {
        if (name === skippedTag) skippedTag = undefined;
        if (BREAKS.test(name)) pieces.push(' ');
      },
      text(text) {
        if (skippedTag === undefined) pieces.push(text);
      },
    },
    { xml: true, wanted: ['t'] },
  );
  return pieces.join('');
}

/** Returns true for a compound file that a password or rights management protects, in the new formats or the old. */
export function isEncryptedOffice(bytes: Buffer): boolean {
  if (ENCRYPTED_STREAMS.some((name) => bytes.includes(name))) return true;
  for (let at = 0; at + STREAM_ALIGNMENT <= bytes.length; at += STREAM_ALIGNMENT) {
    if (isEncryptedWord(bytes, at) || isEncryptedExcel(bytes, at) || isEncryptedPowerPoint(bytes, at))
      return true;
  }
  return false;
}

/** Word sets fEncrypted in its first structure (MS-DOC §2.5.2). */
function isEncryptedWord(bytes: Buffer, at: number): boolean {
  const isWordStream =
    bytes.readUInt16LE(at) === WORD.signature && bytes.readUInt16LE(at + 2) < WORD.versionLimit;
  return isWordStream && (bytes.readUInt16LE(at + 10) & WORD.encryptedFlag) !== 0;
}

/** Excel follows its first record with FilePass, or with WriteProtect and then FilePass (MS-XLS §2.4.117). */
function isEncryptedExcel(bytes: Buffer, at: number): boolean {
  const isExcelStream =
    bytes.readUInt16LE(at) === EXCEL.firstRecord && bytes.readUInt16LE(at + 2) === EXCEL.firstRecordSize;
  if (!isExcelStream) return false;
  let recordAt = at + EXCEL.recordHeaderSize + EXCEL.firstRecordSize;
  if (bytes.readUInt16LE(recordAt) === EXCEL.writeProtect) recordAt += EXCEL.recordHeaderSize;
  return bytes.readUInt16LE(recordAt) === EXCEL.filePass;
}

/** PowerPoint marks an encrypted file with a token in the CurrentUserAtom (MS-PPT §2.3.2). */
function isEncryptedPowerPoint(bytes: Buffer, at: number): boolean {
  const isCurrentUserAtom = bytes.readUInt16LE(at + 2) === POWERPOINT.currentUserAtom;
  return isCurrentUserAtom && bytes.readUInt32LE(at + 12) === POWERPOINT.encryptedToken;
}

/**
 * Returns the text of a format from before 2007. These keep it as plain runs of Windows-1252 or UTF-16, which are
 * picked out without reading the structure. That finds alphabetic scripts, and font names along with them.
 */
export function legacyOfficeText(bytes: Buffer): string {
  const source = bytes.toString('latin1');
  // eslint-disable-next-line no-control-regex -- the high bytes of UTF-16 for Latin, Greek, Cyrillic, Hebrew and Arabic
  const wide = source.match(/(?:[ -~\xa0-\xff]\0|[^][\x01\x03-\x06]){4,2000}/g) ?? [];
  const narrow = source.match(/[ -~\x92\xc0-\xfe]{4,2000}/g) ?? [];
  const wideTexts = wide.map((run) => Buffer.from(run, 'latin1').toString('utf16le'));
  const narrowWithWords = narrow.filter((run) => /[a-z]{3}|\d{4}/i.test(run));
  const narrowText = decodeAs(Buffer.from(narrowWithWords.join('\n'), 'latin1'), WESTERN);
  return [...wideTexts, narrowText].join('\n');
}
