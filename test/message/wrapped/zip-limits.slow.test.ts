import { expect, test } from 'vitest';
import { zipOf } from '../../support/files.js';
import { compressedData, file, mixed, read, smime } from '../../support/wrapped-mail.js';

const MB = 2 ** 20;

test('an entry that is too large costs only its own text, and one without a reader costs nothing', async () => {
  const entries = {
    'film.mp4': Buffer.alloc(65 * MB),
    'bomb.txt': Buffer.alloc(65 * MB, 'a'),
    'a.txt': 'walnut',
  };
  expect(await read(file('a.zip', await zipOf(entries)))).toMatchObject({
    complete: false,
    searched: expect.stringContaining('walnut'),
    warnings: expect.stringMatching(/^[^\n]*"bomb.txt".*more than 64 MB\.$/),
  });
});

test('the Office files in a zip share its limit', async () => {
  const docx = await zipOf({ 'word/document.xml': `<a b="${'x'.repeat(40 * MB)}"/>` });
  const { warnings } = await read(file('a.zip', await zipOf({ 'a.docx': docx, 'b.docx': docx })));
  expect(warnings).toMatch(/^[^\n]*"b.docx".*more than 64 MB\.$/);
});

test('Office files and the wrappers in attached messages share one limit', async () => {
  const docx = await zipOf({ 'word/document.xml': `<a b="${'x'.repeat(60 * MB)}"/>` });
  const packed = compressedData(`Content-Type: image/png\r\n\r\n${'x'.repeat(6 * MB)}`);
  const mail = `Subject: Picture\r\n${smime(packed)}`;
  const files = { 'a.docx': docx, 'b.docx': docx, 'c.eml': mail, 'd.eml': mail, 'e.docx': docx };
  const { warnings, complete } = await read(
    mixed(...Object.entries(files).map(([name, bytes]) => file(name, bytes))),
  );
  expect(complete).toBe(false);
  expect(warnings).toMatch(/^[^\n]*"d.eml".*more than 128 MB\.\n[^\n]*"e.docx".*more than 128 MB\.$/);
});

test('only the first ten thousand entries are read', async () => {
  const entries = Object.fromEntries(Array.from({ length: 10_001 }, (_, at) => [`${at}.txt`, `word${at}`]));
  const { searched, warnings, complete } = await read(
    file('a.zip', await zipOf(entries, { compress: false })),
  );
  expect([searched.endsWith('word9999'), complete]).toEqual([true, false]);
  expect(warnings).toContain('more than 10,000 files');
});
