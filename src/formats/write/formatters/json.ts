import type { Email, FormatterOptions } from '../formatter.js';
import { StreamingFormatter } from './streaming-formatter.js';

/** `raw` holds the attachments too, so it goes when they do. */
export function emailRecord(email: Email, options: FormatterOptions): object {
  return options.includeAttachments === false ? { ...email, attachments: [], raw: undefined } : email;
}

export class Totals {
  count = 0;
  #size = 0;
  #earliest: string | null = null;
  #latest: string | null = null;

  add({ size, receivedAt }: Email): void {
    this.count++;
    this.#size += size;
    if (this.#earliest === null || receivedAt < this.#earliest) this.#earliest = receivedAt;
    if (this.#latest === null || receivedAt > this.#latest) this.#latest = receivedAt;
  }

  toJSON(): {
    totalSize: number;
    averageSize: number;
    dateRange: { earliest: string | null; latest: string | null };
  } {
    const averageSize = Math.round(this.#size / Math.max(this.count, 1));
    return {
      totalSize: this.#size,
      averageSize,
      dateRange: { earliest: this.#earliest, latest: this.#latest },
    };
  }
}

/** `{ exportDate, emails, emailCount, metadata? }`. The count stands last, as it is only known then. */
export class JsonFormatter extends StreamingFormatter {
  constructor(private readonly now: () => number = Date.now) {
    super();
  }

  getFileExtension(): string {
    return 'json';
  }

  getFormatName(): string {
    return 'JSON';
  }

  async *formatStream(
    emails: AsyncIterable<Email>,
    options: FormatterOptions = {},
  ): AsyncGenerator<Uint8Array> {
    const pretty = options.prettyPrint === true;
    const newline = (depth: number): string => (pretty ? `\n${'  '.repeat(depth)}` : '');
    const json = (value: unknown, depth: number): string =>
      pretty ? JSON.stringify(value, null, 2).replaceAll('\n', newline(depth)) : JSON.stringify(value);
    const key = (name: string): string => `${newline(1)}"${name}":${pretty ? ' ' : ''}`;

    const totals = new Totals();
    yield Buffer.from(`{${key('exportDate')}"${new Date(this.now()).toISOString()}",${key('emails')}[`);
    for await (const email of emails) {
      yield Buffer.from(`${totals.count > 0 ? ',' : ''}${newline(2)}${json(emailRecord(email, options), 2)}`);
      totals.add(email);
    }
    const metadata = options.includeMetadata ? `,${key('metadata')}${json(totals, 1)}` : '';
    yield Buffer.from(
      `${totals.count > 0 ? newline(1) : ''}],${key('emailCount')}${totals.count}${metadata}${newline(0)}}\n`,
    );
  }
}
