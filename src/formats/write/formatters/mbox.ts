import { splitAtEmptyLine } from '../../../message/header-block.js';
import { encodeEntry, separatorLine, toMboxLines } from '../../../message/mbox-entry.js';
import { FormatterError } from '../errors.js';
import type { FormatterOptions, CopiedEmail } from '../formatter.js';
import { RawFormatter } from './streaming-formatter.js';
import { exportedBytes } from './trace-headers.js';

/** Writes mboxrd, or mboxcl2 if the option `dialect` says so. `formatEmails` reads the bytes as UTF-8. */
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
        : mboxcl2Entry(bytes, email);
    }
  }
}

/** Returns an mboxcl2 entry, which quotes nothing in the body and says in Content-Length where the body ends. */
function mboxcl2Entry(bytes: Buffer, { envelope, receivedAt }: CopiedEmail): Buffer {
  const { lines } = toMboxLines(bytes);
  const { headerEnd, bodyStart } = splitAtEmptyLine(lines);
  const header = lines
    .toString('latin1', 0, headerEnd)
    .replace(/(?<=^|\n)content-length[ \t]*:[^\n]*\n(?:[ \t][^\n]*\n)*/gi, '')
    // Content-Length does not cover the header, so a From line there must still be quoted.
    .replace(/(?<=^|\n)From (?![ \t]*:)/g, '>From ');
  return Buffer.concat([
    separatorLine(envelope.from, receivedAt),
    Buffer.from(`${header}Content-Length: ${lines.length - bodyStart}\n\n`, 'latin1'),
    lines.subarray(bodyStart),
    Buffer.from('\n'),
  ]);
}
