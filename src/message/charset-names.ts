// This file maps the charset names that mail uses to canonical ones, and decodes bytes in those charsets.
import iconv from 'iconv-lite';

export const WESTERN = 'windows-1252';

/** Senders name the standard and write its vendor's superset, so the superset is read. */
const ALIASES: readonly (readonly [RegExp, string])[] = [
  [/^(usascii|ascii|ansix34.*|iso646us|646|us|7bit)$/, 'us-ascii'],
  [/^(unicode(11|20))?utf8(mb[34])?$|^cp65001$/, 'utf-8'],
  [/^(cs)?(unicode(11|20))?utf7$/, 'utf-7'],
  [/^(iso)?88591(1987)?$|^(latin1|l1|(windows|win|cp|ansi)1252)$/, WESTERN],
  [/^(iso88599|latin5)$/, 'windows-1254'],
  [/^iso88598[ie]$/, 'iso-8859-8'],
  [/^(tis620|iso885911)$/, 'windows-874'],
  [/^(gb2312.*|gbk|euccn|cp936|chinese(gb.*)?|csgb2312|gb18030)$/, 'gb18030'],
  [/^(ksc5601.*|euckr|cp949|windows949|ms949|korean)$/, 'cp949'],
  [/big5|^cp950$/, 'big5'],
  [/^(shiftjis|sjis|windows31j|cp932|ms932|mskanji)$/, 'shift_jis'],
  [/^eucjp/, 'euc-jp'],
  [/^(cs)?iso2022jp|^(jis|cp5022[012])$/, 'iso-2022-jp'],
  [/^(cs)?iso2022kr$/, 'iso-2022-kr'],
  [/^mac(roman)?$/, 'macintosh'],
];

const MAX_CACHED_LABELS = 200;
const cache = new Map<string, string | undefined>();

/** Returns the name that `decodeAs` takes, or undefined if the label names no charset that can be read. */
export function canonicalCharset(label: string): string | undefined {
  if (cache.size > MAX_CACHED_LABELS) cache.clear();
  if (!cache.has(label)) cache.set(label, lookUp(label));
  return cache.get(label);
}

function lookUp(label: string): string | undefined {
  const bare = label
    .toLowerCase()
    .replace(/^(3d)?["' ]*(x-)?/, '')
    .replace(/[^a-z0-9]/g, '');
  const alias = ALIASES.find(([names]) => names.test(bare))?.[1];
  if (alias) return alias;
  const name = bare
    .replace(/^(?:win|windows|cp)(?=125\d$)/, 'windows-')
    .replace(/^koi8(?=.)/, 'koi8-')
    .replace(/^iso8859/, 'iso-8859-');
  // iconv-lite knows these names too, but they are transfer encodings or a property of every object.
  if (/^(base64|hex|binary|constructor|internal|[sd]bcs)$/.test(name)) return undefined;
  return iconv.encodingExists(name) ? name : undefined;
}

/** Decodes bytes in a canonical charset. Bytes that the charset does not define become U+FFFD. */
export function decodeAs(bytes: Buffer, charset: string): string {
  if (charset === 'utf-8' || charset === 'us-ascii') return bytes.toString().replace(/^\ufeff/, '');
  if (charset === 'iso-2022-jp') return decodeIso2022Jp(bytes);
  if (charset === 'iso-2022-kr') return decodeIso2022Kr(bytes);
  const text = iconv.decode(bytes, charset);
  // Five bytes have no letter in Windows-1252. Windows and browsers read them as the control of that number.
  return charset === WESTERN
    ? text.replace(/\ufffd/g, (_, at: number) => bytes.toString('latin1', at, at + 1))
    : text;
}

/* eslint-disable no-control-regex -- these charsets are made of escape and shift codes */
function decodeIso2022Jp(bytes: Buffer): string {
  // The standard decoder takes two escapes in a row for an error, and joined encoded words have them.
  const joined = bytes.toString('latin1').replace(/\x1b[$(][@BIJ](?=\x1b)/g, '');
  return new TextDecoder('iso-2022-jp').decode(Buffer.from(joined, 'latin1'));
}

/** RFC 1557: between shift-out and shift-in stands EUC-KR without its high bits. */
function decodeIso2022Kr(bytes: Buffer): string {
  const euc = bytes
    .toString('latin1')
    .replaceAll('\x1b$)C', '')
    .replace(/\x0e([^\x0f\n]*)\x0f?/g, (_, run: string) =>
      run.replace(/[!-~]/g, (byte) => String.fromCharCode(byte.charCodeAt(0) | 0x80)),
    );
  return iconv.decode(Buffer.from(euc, 'latin1'), 'cp949');
}
/* eslint-enable no-control-regex */
