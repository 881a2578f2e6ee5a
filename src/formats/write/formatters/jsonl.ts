import type { Email, FormatterOptions } from '../formatter.js';
import { emailRecord } from './json.js';
import { StreamingFormatter } from './streaming-formatter.js';

/** Writes one email on each line, with the same keys as in the JSON format. */
export class JsonLinesFormatter extends StreamingFormatter {
  getFileExtension(): string {
    return 'jsonl';
  }

  getFormatName(): string {
    return 'JSON Lines';
  }

  async *formatStream(
    emails: AsyncIterable<Email>,
    options: FormatterOptions = {},
  ): AsyncGenerator<Uint8Array> {
    for await (const email of emails) yield Buffer.from(`${JSON.stringify(emailRecord(email, options))}\n`);
  }
}
