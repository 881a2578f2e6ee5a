import { splitAtEmptyLine } from '../../../message/header-block.js';
import { encodeEntry, separatorLine, toMboxLines } from '../../../message/mbox-entry.js';
import { FormatterError } from '../errors.js';
import type { FormatterOptions, CopiedEmail } from '../formatter.js';
import { RawFormatter } from './streaming-formatter.js';
import { exportedBytes } from './trace-headers.js';

/** mboxrd, or mboxcl2 with the option `dialect`. The string form reads the bytes as UTF-8. */
export class MboxFormatter extends RawFormatter {
  getFileExtension(): string {
    return 'mbox';
  }

  getFormatName(): string {
    return 'MBOX';
  }

  async *formatRaw(
    emails: AsyncIterable<CopiedEmail>,
    options: FormatterOptions = {},
  ): AsyncGenerator<Uint8Array> {
    const { dialect = 'mboxrd' } = options;
    if (dialect !== 'mboxrd' && dialect !== 'mboxcl2') {
      throw new FormatterError(
        `The mbox dialect must be mboxrd or mboxcl2, not ${JSON.stringify(dialect)}`,
        'INVALID_OPTION',
      );
    }
    for await (const email of emails) {
      const bytes = exportedBytes(email, options);
      yield dialect === 'mboxrd'
        ? encodeEntry(bytes, email.envelope.from, email.receivedAt).bytes
        : countedEntry(bytes, email);
    }
  }
}

/** mboxcl2 quotes nothing, and says in Content-Length where the body ends. */
function countedEntry(bytes: Buffer, { envelope, receivedAt }: CopiedEmail): Buffer {
  const { lines } = toMboxLines(bytes);
  const { headerEnd, bodyStart } = splitAtEmptyLine(lines);
  const header = lines
    .toString('latin1', 0, headerEnd)
    .replace(/(?<=^|\n)content-length[ \t]*:[^\n]*\n(?:[ \t][^\n]*\n)*/gi, '')
    // No length covers the header.
    .replace(/(?<=^|\n)From (?![ \t]*:)/g, '>From ');
  return Buffer.concat([
    separatorLine(envelope.from, receivedAt),
    Buffer.from(`${header}Content-Length: ${lines.length - bodyStart}\n\n`, 'latin1'),
    lines.subarray(bodyStart),
    Buffer.from('\n'),
  ]);
}
