// Outlook keeps a message as numbered values, which it calls properties (MS-OXPROPS). This file decodes them, whether
// they come from winmail.dat, a .msg or a PST.
import { CharsetReader } from '../charset.js';
import { metaCharset } from '../html-text.js';
import { charsetOfCodePage } from './code-pages.js';
import { readRtfBody } from './rtf-body.js';
import { unpackRtf } from './rtf.js';

export const TYPE = {
  object: 0x0d,
  string: 0x1e,
  unicode: 0x1f,
  guid: 0x48,
  binary: 0x102,
  multiple: 0x1000,
};
export const BODY_IDS = { text: [0x1000], rtf: [0x1009], html: [0x1013], htmlCodePage: [0x3fde] };
/** Windows counts time in tenths of a microsecond since 1601. */
const FILE_TIME = { ticksPerMillisecond: 10_000n, millisecondsBefore1970: 11_644_473_600_000 };

export interface Value {
  type: number;
  bytes: Buffer;
}

export interface ValueSource {
  get(id: number): Value | undefined;
}

export interface MapiBodies {
  text: string;
  html: string;
  /** These are further forms of the same body. */
  otherTexts: string[];
  otherHtmls: string[];
  /** This is the unpacked RTF, which may be empty. */
  rtf: Buffer;
  /** This is false if the RTF could be unpacked only in part. */
  complete: boolean;
}

/** Returns the bodies of a message. The RTF stands in for a text or an HTML body that is missing. */
export function readBodies(message: ValueReader, textIds: readonly number[] = BODY_IDS.text): MapiBodies {
  const texts = message.strings(textIds);
  const htmls = [message.html()];
  const { rtf, complete } = unpackRtf(message.value(BODY_IDS.rtf)?.bytes ?? Buffer.alloc(0));
  const { kind, body } = readRtfBody(rtf);
  (kind === 'html' ? htmls : texts).push(body);
  const [text = '', ...otherTexts] = new Set(texts.filter((form) => form.trim()));
  const [html = '', ...otherHtmls] = htmls.filter((form) => form.trim());
  return { text, html, otherTexts, otherHtmls, rtf, complete };
}

/** Decodes the values of one record. `charset` is that of its strings that are not Unicode. */
export class ValueReader {
  constructor(
    private readonly values: ValueSource,
    private readonly charset?: string,
  ) {}

  has(ids: readonly number[]): boolean {
    return ids.some((id) => this.values.get(id) !== undefined);
  }

  /** Returns the first value that is not empty. */
  value(ids: readonly number[]): Value | undefined {
    return ids.map((id) => this.values.get(id)).find((value) => value?.bytes.length);
  }

  number(ids: readonly number[]): number | undefined {
    const bytes = this.value(ids)?.bytes;
    return bytes && bytes.length >= 4 ? bytes.readUInt32LE() : undefined;
  }

  time(ids: readonly number[]): Date | undefined {
    const bytes = this.value(ids)?.bytes;
    if (bytes?.length !== 8) return undefined;
    const milliseconds = Number(bytes.readBigUInt64LE() / FILE_TIME.ticksPerMillisecond);
    return new Date(milliseconds - FILE_TIME.millisecondsBefore1970);
  }

  string(ids: readonly number[]): string {
    return this.strings(ids)[0] ?? '';
  }

  strings(ids: readonly number[]): string[] {
    return ids
      .flatMap((id) => this.values.get(id) ?? [])
      .map((value) => this.textOf(value))
      .filter(Boolean);
  }

  textOf({ type, bytes }: Value): string {
    const text = type === TYPE.unicode ? bytes.toString('utf16le') : decode(bytes, this.charset);
    return text.replaceAll('\0', '');
  }

  html(): string {
    const value = this.value(BODY_IDS.html);
    if (value?.type !== TYPE.binary) return this.string(BODY_IDS.html);
    const inner = metaCharset(value.bytes);
    const declared = charsetOfCodePage(this.number(BODY_IDS.htmlCodePage)) ?? inner ?? this.charset;
    return decode(value.bytes, declared, inner).replaceAll('\0', '');
  }
}

function decode(bytes: Buffer, charset: string | undefined, innerCharset?: string): string {
  const withoutTerminator = bytes.at(-1) === 0 ? bytes.subarray(0, -1) : bytes;
  return new CharsetReader(() => undefined).decode(withoutTerminator, '', charset, innerCharset);
}
