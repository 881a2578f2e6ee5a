import type { Email, FormatterOptions } from '../formatter.js';
import { StreamingFormatter } from './streaming-formatter.js';
import { Totals } from './totals.js';

/** Returns what is written for an email. `raw` holds the attachments too, so it is left out when they are. */
export function emailRecord(email: Email, options: FormatterOptions): object {
  return options.includeAttachments === false ? { ...email, attachments: [], raw: undefined } : email;
}

/**
 * Writes `{ exportDate, emails, emailCount, metadata? }`. The count follows the emails, as it is only known then.
 */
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
    const isPretty = options.prettyPrint === true;
    const newline = (depth: number): string => (isPretty ? `\n${'  '.repeat(depth)}` : '');
    const json = (value: unknown, depth: number): string =>
      isPretty ? JSON.stringify(value, null, 2).replaceAll('\n', newline(depth)) : JSON.stringify(value);
    const key = (name: string): string => `${newline(1)}"${name}":${isPretty ? ' ' : ''}`;

    const totals = new Totals();
    const exportDate = new Date(this.now()).toISOString();
    yield Buffer.from(`{${key('exportDate')}"${exportDate}",${key('emails')}[`);
    for await (const email of emails) {
      const comma = totals.count > 0 ? ',' : '';
      const record = json(emailRecord(email, options), 2);
      yield Buffer.from(`${comma}${newline(2)}${record}`);
      totals.add(email);
    }
    const endOfEmails = totals.count > 0 ? `${newline(1)}]` : ']';
    const metadata = options.includeMetadata ? `,${key('metadata')}${json(totals, 1)}` : '';
    yield Buffer.from(`${endOfEmails},${key('emailCount')}${totals.count}${metadata}${newline(0)}}\n`);
  }
}
