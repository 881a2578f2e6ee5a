// Makes Office and OpenDocument files: zips of XML, and the compound files from before 2007.
import { join } from '../mutator.js';
import { MARKUP_TOKENS, sentence } from './text.js';
import { zipFile } from './zip.js';

const XML_TOKENS = [
  ...MARKUP_TOKENS,
  '<w:t>',
  '</w:p>',
  '<w:instrText>',
  '<c t="s">',
  '</c>',
  '<f>',
  '<a:t>',
];

const word = (text) =>
  `<w:document><w:p><w:r><w:t>${text}</w:t><w:tab/><w:instrText>PAGE</w:instrText></w:r></w:p></w:document>`;
const sheet = (text) =>
  `<worksheet><row><c t="s"><v>0</v></c><c r="B1"><f>A1&amp;2</f><v><![CDATA[${text}]]></v></c></row></worksheet>`;
const drawing = (text) => `<p:sld><a:p><a:r><a:t>${text}</a:t></a:r></a:p></p:sld>`;

const PARTS = Object.entries({
  'word/document.xml': word,
  'word/header1.xml': word,
  'word/embeddings/sheet.bin': word,
  'xl/sharedStrings.xml': (text) => `<sst><si><t>${text}</t></si></sst>`,
  'xl/worksheets/sheet1.xml': sheet,
  'xl/drawings/drawing1.xml': drawing,
  'ppt/slides/slide1.xml': drawing,
  'content.xml': (text) => `<office:text><text:h>${text}</text:h><text:p>a<text:s/>b</text:p></office:text>`,
  '[Content_Types].xml': () => '<Types/>',
});

export function officeFile(mutator) {
  const files = mutator.some(PARTS, mutator.integer(1, 3)).map(([name, write]) => {
    const xml = `<?xml version="1.0"?>${write(sentence(mutator))}`;
    return [mutator.maybeMutate(0.03, name), mutator.maybeMutate(0.5, xml, XML_TOKENS)];
  });
  return zipFile(mutator, files);
}

const COMPOUND_SIGNATURE = Buffer.from('d0cf11e0a1b11ae1', 'hex');
const STREAM_ALIGNMENT = 64;
/** These start the streams of Word, Excel and PowerPoint. Some have the mark of encryption. */
const STREAM_STARTS = [
  'eca5c1000000000000000000',
  'eca5c1000000000000000001',
  `09081000${'00'.repeat(16)}2f00`,
  `09081000${'00'.repeat(16)}86000000e100`,
  '0000f60f2000000014000000dfc4d1f3',
  '0000f60f20000000140000005fc091e3',
].map((hex) => Buffer.from(hex, 'hex'));

export const LEGACY_TOKENS = [...STREAM_STARTS, 'a\0', '\x10\x04', '\0\0', 'abc', '1234', Buffer.of(0xe9)];

/** The reader does not follow the sector tables, so this has only the signature and streams in their alignment. */
export function legacyOfficeFile(mutator) {
  const makers = [
    () => mutator.pick(STREAM_STARTS),
    () => Buffer.from(sentence(mutator), mutator.pick(['latin1', 'utf16le'])),
    () => Buffer.from(mutator.pick(['WordDocument', 'EncryptedPackage']), 'utf16le'),
    () => mutator.bytes(mutator.magnitude(500)),
  ];
  const streams = [COMPOUND_SIGNATURE, ...mutator.several(1, 6, () => mutator.pick(makers)())];
  const padding = ({ length }) => Buffer.alloc(STREAM_ALIGNMENT - (length % STREAM_ALIGNMENT));
  return join(streams.map((stream) => [stream, padding(stream)]));
}
