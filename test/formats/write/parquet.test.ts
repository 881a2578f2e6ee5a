import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { caskWith, indexOf, mail, put, scratch } from '../../support/sink.js';

async function query(sql) {
  const duckdb = await (await DuckDBInstance.create()).connect();
  try {
    return (await duckdb.runAndReadAll(sql)).getRowObjectsJS();
  } finally {
    duckdb.closeSync();
  }
}

test('a catalogue has the headers, the envelope and the text, also of odd mail', async () => {
  const cask = await caskWith({ archive: { formats: ['parquet', 'mbox'] } });
  const headers =
    'To: Ann <ann@example.com>, bob@example.com\r\nX-Twice: 1\r\nX-Twice: 2\r\n__proto__: x\r\n';
  const id = await put(cask, mail('Grüße 😀', '東京', headers), {
    to: ['a@example.net', 'b@example.net'],
    tls: true,
  });
  await put(cask, '', { from: '', to: [] });
  const { location } = await cask.archives.archiveEmails();
  const { receivedAt, archive } = await cask.get(id);
  expect(
    await query(`SELECT *, headers['x-twice'] AS twice FROM '${location}/data/messages.parquet' ORDER BY id`),
  ).toMatchObject([
    {
      ...{ id, bag: archive, subject: 'Grüße 😀', text: expect.stringContaining('東京'), tls: true },
      received_at: new Date(receivedAt),
      sent_at: new Date('2026-03-03T10:00:00Z'),
      envelope_to: ['a@example.net', 'b@example.net'],
      from_address: 'sender@example.com',
      to_addresses: ['ann@example.com', 'bob@example.com'],
      twice: ['1', '2'],
    },
    {
      subject: '',
      sent_at: null,
      from_address: null,
      envelope_from: '',
      envelope_to: [],
      headers: [],
      size: 0n,
    },
  ]);
});

test.for([false, true])(
  'its offsets lead to each message, through several row groups (gzip: %s)',
  async (compress) => {
    const cask = await caskWith({ archive: { formats: ['mbox', 'parquet'], compress } });
    await Promise.all(
      Array.from({ length: 50 }, (_, at) => put(cask, mail(`m${at}`, `word${at} `.repeat(25_000)))),
    );
    const { location } = await cask.archives.archiveEmails();
    const file = `'${location}/data/messages.parquet'`;
    expect(await query(`SELECT num_row_groups > 1 AS several FROM parquet_file_metadata(${file})`)).toEqual([
      { several: true },
    ]);
    const rows = await query(`SELECT * FROM ${file}`);
    expect(rows.map(({ id, offset }) => [id, Number(offset)])).toEqual(
      indexOf(location).map(({ id, offset }) => [id, offset]),
    );
    const mbox = readFileSync(join(location, `data/messages.mbox${compress ? '.gz' : ''}`));
    const cut = (bytes, offset, length) => bytes.subarray(Number(offset), Number(offset + length));
    for (const row of rows) {
      const entry = compress
        ? cut(
            gunzipSync(cut(mbox, row.member_offset, row.member_length)),
            row.offset - row.member_start,
            row.length,
          )
        : cut(mbox, row.offset, row.length);
      expect(String(entry).slice(0, 300)).toMatch(new RegExp(`^From sender[^]*\nSubject: ${row.subject}\n`));
    }
  },
);

test('an export names the bag, and one of no mail is a valid file', async () => {
  const cask = await caskWith();
  await put(cask, mail('rolled'));
  await cask.archives.archiveEmails();
  await put(cask, mail('unrolled'));
  const exported = async (text) => {
    const { location } = await cask.archives.exportEmails({
      query: text,
      format: 'parquet',
      output: scratch(),
    });
    return query(`SELECT subject, bag FROM '${location}'`);
  };
  expect(await exported('')).toEqual([
    { subject: 'rolled', bag: cask.listArchives()[0].id },
    { subject: 'unrolled', bag: null },
  ]);
  expect(await exported('nothing')).toEqual([]);
});
