// A catalogue for query engines: a row a message, with its text and the place of its bytes, but not the bytes.
// The names are in lower case and, but for `offset`, no words of SQL.
import { gzipSync } from 'node:zlib';
import type { SchemaElement } from 'hyparquet-writer';
import { inBatches } from '../../../base/batches.js';
import { MB } from '../../../base/units.js';
import type { Address } from '../../../message/types.js';
import type { BagPosition, Email, FormatterOptions } from '../formatter.js';
import { StreamingFormatter } from './streaming-formatter.js';

/** A row group is held in memory, and packed in one go. */
const ROW_GROUP = { items: 10_000, bytes: 4 * MB };

type Column = (name: string) => SchemaElement[];
type Position = Omit<BagPosition, 'bag'> & { bag: string | null };

const plain =
  (element: Omit<SchemaElement, 'name'>): Column =>
  (name) => [{ name, repetition_type: 'OPTIONAL', ...element }];
const STRING = { type: 'BYTE_ARRAY', converted_type: 'UTF8' } as const;
const text = plain(STRING);
const whole = plain({ type: 'INT64' });
const flag = plain({ type: 'BOOLEAN' });
const time = plain({ type: 'INT64', converted_type: 'TIMESTAMP_MILLIS' });
const texts: Column = (name) => [
  { name, repetition_type: 'OPTIONAL', converted_type: 'LIST', num_children: 1 },
  { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
  ...text('element'),
];
const textsByName: Column = (name) => [
  { name, repetition_type: 'OPTIONAL', converted_type: 'MAP', num_children: 1 },
  { name: 'key_value', repetition_type: 'REPEATED', num_children: 2 },
  { name: 'key', repetition_type: 'REQUIRED', ...STRING },
  ...texts('value'),
];

const big = (value: number | undefined): bigint | null => (value === undefined ? null : BigInt(value));
const moment = (iso: string | null): bigint | null => (iso === null ? null : BigInt(Date.parse(iso)));
const addresses = (people: readonly Pick<Address, 'address'>[]): string[] =>
  people.map(({ address }) => address);

const COLUMNS: Record<string, [Column, (email: Email, position: Position) => unknown]> = {
  id: [text, (email) => email.id],
  received_at: [time, (email) => moment(email.receivedAt)],
  mailbox: [text, (email) => email.mailbox],
  tags: [texts, (email) => email.tags],
  size: [whole, (email) => big(email.size)],
  sha256: [text, (email) => email.sha256],
  envelope_from: [text, (email) => email.envelope.from],
  envelope_to: [texts, (email) => email.envelope.to],
  remote_address: [text, (email) => email.envelope.remoteAddress],
  helo: [text, (email) => email.envelope.helo],
  auth_user: [text, (email) => email.envelope.user],
  tls: [flag, (email) => email.envelope.tls],
  journal_recipients: [texts, (email) => addresses(email.journal?.recipients ?? [])],
  message_id: [text, (email) => email.messageId],
  sent_at: [time, (email) => moment(email.date)],
  subject: [text, (email) => email.subject],
  from_address: [text, (email) => email.from?.address],
  from_name: [text, (email) => email.from?.name],
  to_addresses: [texts, (email) => addresses(email.to)],
  cc_addresses: [texts, (email) => addresses(email.cc)],
  bcc_addresses: [texts, (email) => addresses(email.bcc)],
  reply_to_addresses: [texts, (email) => addresses(email.replyTo)],
  attachment_names: [texts, (email) => email.attachments.map(({ filename }) => filename)],
  headers: [textsByName, (email) => new Map(Object.entries(email.headers))],
  text: [text, (email) => email.text],
  bag: [text, (_email, at) => at.bag],
  offset: [whole, (_email, at) => big(at.offset)],
  length: [whole, (_email, at) => big(at.length)],
  member_offset: [whole, (_email, at) => big(at.member?.offset)],
  member_length: [whole, (_email, at) => big(at.member?.length)],
  member_start: [whole, (_email, at) => big(at.member?.start)],
  eol: [text, (_email, at) => at.eol],
  added_newline: [flag, (_email, at) => at.addedNewline],
};

async function* rowsOf(
  emails: AsyncIterable<Email>,
  { locate }: FormatterOptions,
): AsyncGenerator<{ cells: unknown[]; size: number }> {
  for await (const email of emails) {
    const position = (await locate?.(email.id)) ?? { bag: email.archive };
    const header = Object.values(email.headers).flat();
    yield {
      cells: Object.values(COLUMNS).map(([, value]) => value(email, position) ?? null),
      size: header.reduce((sum, { length }) => sum + length, email.text.length),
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
    // The writer counts its place in the file apart from that in its buffer.
    const written = (): Uint8Array => {
      const bytes = writer.getBytes().slice();
      writer.index = 0;
      return bytes;
    };
    for await (const rows of inBatches(rowsOf(emails, options), ({ size }) => size, ROW_GROUP)) {
      await parquet.write({
        columnData: columns.map(([name], at) => ({
          name,
          data: rows.map(({ cells }) => cells[at]),
          offsetIndex: false,
        })),
        rowGroupSize: rows.length,
      });
      yield written();
    }
    await parquet.finish();
    yield written();
  }
}
