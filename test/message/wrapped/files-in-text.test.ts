import { describe, expect, test } from 'vitest';
import { base64, file, mixed, multipart, plain, read, uuencode } from '../../support/wrapped-mail.js';

const BYTES = Buffer.from(Array.from({ length: 200 }, (_, at) => (at * 37) % 256));

describe('uuencode', () => {
  test('several files leave the text, and come after the other attachments', async () => {
    const body = `One\r\n${uuencode('a b.bin', BYTES)}Two\r\n${uuencode('é.txt', 'walnut')}Three`;
    const message = await read(mixed(plain(body), file('z.txt', 'z')));
    expect(message).toMatchObject({
      text: 'One\nTwo\nThree',
      names: ['z.txt', 'a b.bin', 'é.txt'],
      complete: true,
      unwrapped: true,
    });
    expect(message.files['a b.bin']).toEqual(BYTES);
    expect(message.searched).toContain('walnut');
  });

  test('lines that lost their trailing spaces still give the whole file', async () => {
    const bytes = Buffer.concat([BYTES, Buffer.alloc(5000)]);
    const stripped = uuencode('a.bin', bytes, ' ').replace(/ +\r/g, '\r');
    expect((await read(plain(stripped))).files['a.bin']).toEqual(bytes);
    const encoded = `Content-Type: a/b; name=a.bin\r\nContent-Transfer-Encoding: x-uuencode\r\n\r\n${stripped}`;
    expect((await read(encoded)).files['a.bin']).toEqual(bytes);
  });

  test('a file without an end is listed with a warning, and the text after it stays', async () => {
    const message = await read(plain(uuencode('a.bin', BYTES).replace('`\r\nend\r\n', 'BYE NOW\r\n')));
    expect(message).toMatchObject({
      text: 'BYE NOW\n',
      warnings: expect.stringContaining('no end'),
      complete: false,
    });
    expect(message.files['a.bin']).toEqual(BYTES);
  });

  test('the base64 form is read', async () => {
    const { files } = await read(plain(`begin-base64 644 a.bin\r\n${base64(BYTES)}\r\n====\r\n`));
    expect(files['a.bin']).toEqual(BYTES);
  });

  test.for(['is how such a file starts.', 'I AM SHOUTING\nAT YOU', '\nThe end'])(
    'prose is no file: %j',
    async (rest) => {
      const text = `begin 644 words\n${rest}`;
      expect(await read(plain(text))).toMatchObject({ text, names: [], unwrapped: false });
    },
  );

  test.for([10, 20_000])('%i lines that held only spaces give all their zeros', async (lines) => {
    const { files, complete } = await read(plain(`begin 644 a\n${'M\n'.repeat(lines)}#86)C\nend\n`));
    const expected = Buffer.concat([Buffer.alloc(45 * lines), Buffer.from('abc')]);
    expect([files['a'].equals(expected), complete]).toEqual([true, true]);
  });

  test('the files of a text share one limit on their growth', async () => {
    const nineMegabytes = `begin 644 a\n${'_\n'.repeat(150_000)}end\n`;
    const { attachments, complete, warnings } = await read(plain(nineMegabytes.repeat(2)));
    expect(attachments.map(({ size }) => size)).toEqual([9_450_000, 2 ** 24 - 9_450_000]);
    expect([complete, warnings]).toEqual([false, expect.stringContaining('cut short')]);
  });
});

describe('files from a Mac', () => {
  function appleFile(magic, entries) {
    const header = Buffer.alloc(26 + 12 * entries.length);
    header.writeUInt32BE(magic);
    header.writeUInt16BE(entries.length, 24);
    let offset = header.length;
    for (const [index, [id, bytes]] of entries.entries()) {
      for (const [place, value] of [id, offset, bytes.length].entries())
        header.writeUInt32BE(value, 26 + 12 * index + 4 * place);
      offset += bytes.length;
    }
    return Buffer.concat([header, ...entries.map(([, bytes]) => bytes)]);
  }
  const NAME = [3, Buffer.from('caf\x8e.bin', 'latin1')];
  const fork = (name, entries) => file(name, appleFile(0x51607, entries), 'application/applefile');

  test.for([
    ['on both parts', fork('café.bin', []), file('café.bin', BYTES)],
    ['on the resource fork alone', fork('café.bin', []), file('', BYTES)],
    ['inside the resource fork alone', fork('', [NAME]), file('', BYTES)],
  ])('the data fork keeps its id and has the name that stands %s', async ([, ...forks]) => {
    const { names, files, unwrapped } = await read(mixed(plain('Hi'), multipart('appledouble', forks)));
    expect([names.length, names[1], files['café.bin'], unwrapped]).toEqual([2, 'café.bin', BYTES, true]);
  });

  test('a data fork of text is a file', async () => {
    const { names } = await read(
      mixed(multipart('appledouble', [fork('a.txt', []), plain('Notes')]), file('z', 'z')),
    );
    expect(names).toEqual(['a.txt.applefile', 'z', 'a.txt']);
  });

  test('AppleSingle gives its data fork', async () => {
    const { names, files } = await read(
      file('café.bin', appleFile(0x51600, [NAME, [1, BYTES]]), 'application/applefile'),
    );
    expect([names, files['café.bin']]).toEqual([['café.bin.applefile', 'café.bin'], BYTES]);
  });
});

describe('enriched text', () => {
  const typed = (type, text) => `Content-Type: text/${type}\r\n\r\n${text}`;

  test.for([
    ['enriched', 'One\r\n<BOLD>line</BOLD>\r\n\r\n<<two>', 'One line\n<two>'],
    ['enriched', 'A<nofill>b\r\nc</nofill><x-a><param>hidden</param>d</x-a>', 'A\nb\nc\nd'],
    ['enriched', 'Never <param>closed', 'Never closed'],
    ['enriched', `${'İ'.repeat(20)}<param></param><param> open`, `${'İ'.repeat(20)} open`],
    ['richtext', 'One\r\nline<nl>\r\n<lt>two><comment>hidden</comment>', 'One line\n<two>'],
  ])('text/%s is shown without its markup, and stays listed', async ([type, markup, text]) => {
    const message = await read(typed(type, markup));
    expect(message).toMatchObject({ text, attachments: [{ id: '1' }], unwrapped: true });
    expect(message.searched).not.toContain('hidden');
  });

  test('beside a plain alternative, and as a file, it is only searched', async () => {
    const markup = '<bold>wal</bold>nut';
    const expected = { text: 'Plain', searched: expect.stringContaining('walnut') };
    expect(await read(multipart('alternative', [plain('Plain'), typed('enriched', markup)]))).toMatchObject(
      expected,
    );
    expect(await read(mixed(plain('Plain'), file('a.etx', markup, 'text/enriched')))).toMatchObject(expected);
  });
});
