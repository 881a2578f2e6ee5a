import type { FormatterOptions, CopiedEmail } from '../formatter.js';
import { RawFormatter, type FolderEntry } from './streaming-formatter.js';
import { exportedBytes } from './trace-headers.js';
import { zipStream } from './zip-stream.js';

/** Writes a zip with a file `<time of receipt>-<id>.eml` for each message. */
export class EmlZipFormatter extends RawFormatter {
  protected override readonly binary = true;

  getFileExtension(): string {
    return 'zip';
  }

  getFormatName(): string {
    return 'EML';
  }

  formatRaw(emails: AsyncIterable<CopiedEmail>, options: FormatterOptions = {}): AsyncIterable<Uint8Array> {
    return zipStream(emlFiles(emails, options));
  }
}

async function* emlFiles(
  emails: AsyncIterable<CopiedEmail>,
  options: FormatterOptions,
): AsyncGenerator<FolderEntry> {
  for await (const email of emails) {
    const modified = new Date(email.receivedAt);
    const time = modified.toISOString().replace(/[-:]/g, '');
    const path = `${time}-${encodeURIComponent(email.id)}.eml`;
    yield { path, bytes: exportedBytes(email, options), modified };
  }
}
