// This file turns the RTF body of an Outlook message into text, or into the HTML that Outlook has encapsulated in it
// (MS-OXRTFEX). The package rtf-stream-parser is not used, because it allocates whatever size `\bin` claims, and its
// time grows with the square of a text's length.
import { WESTERN, decodeAs } from '../charset-names.js';
import { TextBuilder } from '../text-builder.js';
import { charsetOfCodePage } from './code-pages.js';

const TOKEN = /\\([a-z]{1,32})(-?\d{1,10})? ?|\\'([0-9a-f]{2})|\\([^])|([{}])|([^\\{}\r\n]+)/gi;
const FROM_HTML = /^[^]{0,200}\\fromhtml/;
const NOT_TEXT = /^(fonttbl|colortbl|stylesheet|info|pict|listtable|listoverridetable|fldinst|objdata)$/;
const CHARACTERS = new Map(
  Object.entries({
    ...{ par: '\n', line: '\n', row: '\n', sect: '\n', page: '\n', '\n': '\n', '\r': '\n' },
    ...{ tab: '\t', cell: '\t', emspace: ' ', enspace: ' ', '~': '\u00a0', _: '-' },
    ...{ emdash: '—', endash: '–', bullet: '•', lquote: '‘', rquote: '’', ldblquote: '“', rdblquote: '”' },
  }),
);
/** A font names its charset by one of these numbers. Any other number means the document's code page. */
const FONT_CODE_PAGES: Readonly<Record<number, number>> = {
  ...{ 128: 932, 129: 949, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258 },
  ...{ 177: 1255, 178: 1256, 186: 1257, 204: 1251, 222: 874, 238: 1250 },
};
/** Deeper groups share the state of the group at this depth, so that braces cannot use up memory. */
const MAX_GROUP_DEPTH = 1000;
const MAX_FONTS = 10_000;

/** Holds the state that a pair of braces keeps to itself. */
interface Group {
  isHidden: boolean;
  /** This is true for what was added to show the HTML as RTF. */
  isRtfOnly: boolean;
  isHtmlTag: boolean;
  font: number | undefined;
  /** This many characters follow each `\u`, for readers without Unicode. */
  fallbackLength: number;
}

/** Returns the body that an RTF document stands for, with LF line ends. */
export function readRtfBody(rtf: Buffer): { kind: 'text' | 'html'; body: string } {
  const source = rtf.toString('latin1');
  const isHtml = FROM_HTML.test(source);
  const reader = new RtfReader(isHtml);
  const tokens = new RegExp(TOKEN);
  for (let token = tokens.exec(source); token; token = tokens.exec(source)) {
    const [, word, number, hex, symbol, brace, text] = token;
    if (text) reader.addBytes(text);
    else if (hex) reader.addBytes(String.fromCharCode(parseInt(hex, 16)));
    else if (brace === '{') reader.openGroup();
    else if (brace === '}') reader.closeGroup();
    else if (word === 'bin') tokens.lastIndex += Math.max(0, Number(number ?? 0));
    else if (symbol && '\\{}'.includes(symbol)) reader.addBytes(symbol);
    else reader.obey(word ?? symbol ?? '', number === undefined ? undefined : Number(number));
  }
  return { kind: isHtml ? 'html' : 'text', body: reader.finish() };
}

class RtfReader {
  readonly #text = new TextBuilder();
  readonly #outerGroups: Group[] = [];
  readonly #fontCharsets = new Map<number | undefined, string>();
  #group: Group = { isHidden: false, isRtfOnly: false, isHtmlTag: false, font: undefined, fallbackLength: 1 };
  #depth = 0;
  #charset = WESTERN;
  #defaultFont: number | undefined;
  /** These bytes wait to be decoded together, as a character may have several. */
  readonly #pendingBytes = new TextBuilder();
  #pendingCharset = WESTERN;
  #fallbackLeftToSkip = 0;

  constructor(private readonly isHtml: boolean) {}

  openGroup(): void {
    this.#depth++;
    if (this.#depth <= MAX_GROUP_DEPTH) this.#outerGroups.push({ ...this.#group });
  }

  closeGroup(): void {
    if (this.#depth <= MAX_GROUP_DEPTH) this.#group = this.#outerGroups.pop() ?? this.#group;
    this.#depth = Math.max(0, this.#depth - 1);
    this.#fallbackLeftToSkip = 0;
  }

  /** Adds text that has one character for each byte. */
  addBytes(bytes: string): void {
    const kept = bytes.slice(this.#fallbackLeftToSkip);
    this.#fallbackLeftToSkip = Math.max(0, this.#fallbackLeftToSkip - bytes.length);
    if (!this.#isShown()) return;
    const { isHtmlTag, font = this.#defaultFont } = this.#group;
    const charset = (isHtmlTag ? undefined : this.#fontCharsets.get(font)) ?? this.#charset;
    if (charset !== this.#pendingCharset) this.#flush();
    this.#pendingCharset = charset;
    this.#pendingBytes.add(kept);
  }

  /** Acts on a control word or a control symbol. */
  obey(word: string, number: number | undefined): void {
    const group = this.#group;
    const character = CHARACTERS.get(word);
    if (character) {
      this.#fallbackLeftToSkip = 0;
      this.#addText(character);
    } else if (word === 'u') {
      this.#addText(String.fromCharCode(number ?? 0));
      this.#fallbackLeftToSkip = group.fallbackLength;
    } else if (word === 'htmltag' && this.isHtml) {
      group.isHidden = false;
      group.isHtmlTag = true;
    } else if (word === '*' || NOT_TEXT.test(word) || (word === 'pntext' && this.isHtml))
      group.isHidden = true;
    else if (word === 'htmlrtf') group.isRtfOnly = this.isHtml && number !== 0;
    else if (word === 'uc') group.fallbackLength = Math.max(0, number ?? 1);
    else if (word === 'f') group.font = number;
    else if (word === 'plain') group.font = undefined;
    else if (word === 'deff') this.#defaultFont = number;
    else if (word === 'ansicpg') this.#charset = charsetOfCodePage(number) ?? WESTERN;
    else if (word === 'fcharset' && this.#fontCharsets.size < MAX_FONTS) {
      const charset = charsetOfCodePage(FONT_CODE_PAGES[number ?? 0]);
      if (charset) this.#fontCharsets.set(group.font, charset);
    }
  }

  finish(): string {
    this.#flush();
    return this.#text.take().replaceAll('\0', '');
  }

  #isShown(): boolean {
    return !this.#group.isHidden && !this.#group.isRtfOnly;
  }

  #addText(text: string): void {
    if (!this.#isShown()) return;
    this.#flush();
    this.#text.add(text);
  }

  #flush(): void {
    const bytes = this.#pendingBytes.take();
    if (!bytes) return;
    const isAscii = !/[\x80-\xff]/.test(bytes);
    this.#text.add(isAscii ? bytes : decodeAs(Buffer.from(bytes, 'latin1'), this.#pendingCharset));
  }
}
