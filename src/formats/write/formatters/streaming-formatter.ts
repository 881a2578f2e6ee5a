// The built-in formats extend these classes. A format implements `formatStream`, and gets `formatEmails` from it.
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { formatSize } from '../../../base/units.js';
import type { Message } from '../../../message/types.js';
import { FormatterError, assertValid } from '../errors.js';
import type { Email, FormatterOptions, IFileFormatter, RawEmail } from '../formatter.js';
import { validateMessages, type ValidationResult } from '../validation.js';

export abstract class StreamingFormatter implements IFileFormatter {
  protected readonly binary: boolean = false;

  abstract getFileExtension(): string;
  abstract getFormatName(): string;
  abstract formatStream(emails: AsyncIterable<Email>, options?: FormatterOptions): AsyncIterable<Uint8Array>;

  validateEmails(emails: readonly Message[]): ValidationResult {
    return validateMessages(emails);
  }

  async formatEmails(emails: readonly Email[], options: FormatterOptions = {}): Promise<string> {
    const name = this.getFormatName();
    if (this.binary)
      throw new FormatterError(`${name} is a binary format; use formatStream`, 'BINARY_FORMAT');
    assertValid(name, this.validateEmails(emails));
    const bytes = await buffer(this.formatStream(Readable.from(emails), options));
    if (bytes.length > (options.maxSizeBytes ?? Infinity)) {
      const problem = `The ${name} is ${formatSize(bytes.length)}, more than maxSizeBytes; exportEmails can split it`;
      throw new FormatterError(problem, 'SIZE_LIMIT_EXCEEDED');
    }
    return bytes.toString();
  }
}

/**
 * A raw formatter copies the bytes of each message. Rolls and exports call `formatRaw`, which needs no parsing and
 * no base64.
 */
export abstract class RawFormatter extends StreamingFormatter {
  abstract formatRaw(emails: AsyncIterable<RawEmail>, options?: FormatterOptions): AsyncIterable<Uint8Array>;

  formatStream(emails: AsyncIterable<Email>, options?: FormatterOptions): AsyncIterable<Uint8Array> {
    return this.formatRaw(withBytes(emails), options);
  }
}

async function* withBytes(
  emails: AsyncIterable<Omit<Email, 'raw'> & { raw?: string }>,
): AsyncGenerator<RawEmail> {
  for await (const { raw, ...message } of emails) {
    if (raw === undefined) throw new FormatterError(`Message ${message.id} has no raw bytes`, 'MISSING_RAW');
    yield { ...message, bytes: Buffer.from(raw, 'base64') };
  }
}

/** An entry is a file if it has bytes, and otherwise a folder. The path is relative and has forward slashes. */
export interface FolderEntry {
  path: string;
  bytes?: Buffer;
  modified: Date;
}
