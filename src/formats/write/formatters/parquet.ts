// Writes a catalogue for query engines. It has a row for each message, with its text and the place of its bytes,
// but not the bytes. Column names are in lower case and, except for `offset`, are not SQL keywords.
import { gzipSync } from 'node:zlib';
import type { SchemaElement } from 'hyparquet-writer';
import { inBatches } from '../../../base/batches.js';
import { MB } from '../../../base/units.js';
import type { Address } from '../../../message/types.js';
import type { BagPosition, Email, FormatterOptions } from '../formatter.js';
import { StreamingFormatter } from './streaming-formatter.js';

/** A row group is held in memory, and packed in one go. */
const ROW_GROUP = { items: 10_000, bytes: 4 * MB };

/** Returns the schema of a column with the given name. */
type ColumnType = (name: string) => SchemaElement[];
type Position = Omit<BagPosition, 'bag'> & { bag: string | null };

const scalar =
  (element: Omit<SchemaElement, 'name'>): ColumnType =>
  (name) => [{ name, repetition_type: 'OPTIONAL', ...element }];
const STRING = { type: 'BYTE_ARRAY', converted_type: 'UTF8' } as const;
const text = scalar(STRING);
const integer = scalar({ type: 'INT64' });
const flag = scalar({ type: 'BOOLEAN' });
const time = scalar({ type: 'INT64', converted_type: 'TIMESTAMP_MILLIS' });
const textList: ColumnType = (name) => [
  { name, repetition_type: 'OPTIONAL', converted_type: 'LIST', num_children: 1 },
  { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
  ...text('element'),
];
const textListsByName: ColumnType = (name) => [
  { name, repetition_type: 'OPTIONAL', converted_type: 'MAP', num_children: 1 },
  { name: 'key_value', repetition_type: 'REPEATED', num_children: 2 },
  { name: 'key', repetition_type: 'REQUIRED', ...STRING },
  ...textList('value'),
];

const toInt64 = (value: number | undefined): bigint | null => (value === undefined ? null : BigInt(value));
const toTimestamp = (iso: string | null): bigint | null => (iso === null ? null : BigInt(Date.parse(iso)));
const addresses = (people: readonly Pick<Address, 'address'>[]): string[] =>
  people.map(({ address }) => address);

const COLUMNS: Record<string, [ColumnType, (email: Email, position: Position) => unknown]> = {
  id: [text, (email) => email.id],
  received_at: [time, (email) => toTimestamp(email.receivedAt)],
  mailbox: [text, (email) => email.mailbox],
  tags: [textList, (email) => email.tags],
  size: [integer, (email) => toInt64(email.size)],
  sha256: [text, (email) => email.sha256],
  envelope_from: [text, (email) => email.envelope.from],
  envelope_to: [textList, (email) => email.envelope.to],
  remote_address: [text, (email) => email.envelope.remoteAddress],
  helo: [text, (email) => email.envelope.helo],
  auth_user: [text, (email) => email.envelope.user],
  tls: [flag, (email) => email.envelope.tls],
  journal_recipients: [textList, (email) => addresses(email.journal?.recipients ?? [])],
  message_id: [text, (email) => email.messageId],
  sent_at: [time, (email) => toTimestamp(email.date)],
  subject: [text, (email) => email.subject],
  from_address: [text, (email) => email.from?.address],
  from_name: [text, (email) => email.from?.name],
  to_addresses: [textList, (email) => addresses(email.to)],
  cc_addresses: [textList, (email) => addresses(email.cc)],
  bcc_addresses: [textList, (email) => addresses(email.bcc)],
  reply_to_addresses: [textList, (email) => addresses(email.replyTo)],
  attachment_names: [textList, (email) => email.attachments.map(({ filename }) => filename)],
  headers: [textListsByName, (email) => new Map(Object.entries(email.headers))],
  text: [text, (email) => email.text],
  bag: [text, (_email, position) => position.bag],
  offset: [integer, (_email, position) => toInt64(position.offset)],
  length: [integer, (_email, position) => toInt64(position.length)],
  member_offset: [integer, (_email, position) => toInt64(position.member?.offset)],
  member_length: [integer, (_email, position) => toInt64(position.member?.length)],
  member_start: [integer, (_email, position) => toInt64(position.member?.start)],
  eol: [text, (_email, position) => position.eol],
  added_newline: [flag, (_email, position) => position.addedNewline],
};

/** Yields the cells of each email, and an estimate of their size from the text and the header values. */
async function* rowsOf(
  emails: AsyncIterable<Email>,
  { locate }: FormatterOptions,
): AsyncGenerator<{ cells: unknown[]; size: number }> {
  for await (const email of emails) {
    const position = (await locate?.(email.id)) ?? { bag: email.archive };
    const headerValues = Object.values(email.headers).flat();
    yield {
      cells: Object.values(COLUMNS).map(([, value]) => value(email, position) ?? null),
      size: headerValues.reduce((sum, { length }) => sum + length, email.text.length),
    };
  }
}

export class ParquetFormatter extends StreamingFormatter {
  protected override readonly binary = true;

  getFileExtension(): string {
    return 'parquet';
  }

  getFormatName(): string {
    return 'Parquet';
  }

  async *formatStream(
    emails: AsyncIterable<Email>,
    options: FormatterOptions = {},
  ): AsyncGenerator<Uint8Array> {
    const { ByteWriter, ParquetWriter } = await import('hyparquet-writer');
    const columns = Object.entries(COLUMNS);
    const writer = new ByteWriter();
    const parquet = new ParquetWriter({
      writer,
      schema: [
        { name: 'message', num_children: columns.length },
        ...columns.flatMap(([name, [column]]) => column(name)),
      ],
      codec: 'GZIP',
      compressors: { GZIP: (page) => gzipSync(page) },
    });
    // The writer counts its place in the file apart from its place in the buffer, so the buffer can be emptied.
    const takeWrittenBytes = (): Uint8Array => {
      const bytes = writer.getBytes().slice();
      writer.index = 0;
      return bytes;
    };
    for await (const rows of inBatches(rowsOf(emails, options), ({ size }) => size, ROW_GROUP)) {
      await parquet.write({
        columnData: columns.map(([name], index) => ({
          name,
          data: rows.map(({ cells }) => cells[index]),
          offsetIndex: false,
        })),
        rowGroupSize: rows.length,
      });
      yield takeWrittenBytes();
    }
    await parquet.finish();
    yield takeWrittenBytes();
  }
}
