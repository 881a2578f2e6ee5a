import { markdownBlock, markdownInline } from '../../../base/markdown.js';
import { formatCount, formatSize } from '../../../base/units.js';
import { overviewOf } from '../../../message/overview.js';
import type { FullMessage } from '../../../message/types.js';
import type { Email, FormatterOptions } from '../formatter.js';
import { StreamingFormatter } from './streaming-formatter.js';
import { Totals } from './totals.js';

export function messageAsMarkdown(message: FullMessage, options: FormatterOptions = {}): string {
  const facts = overviewOf(message, { attachments: options.includeAttachments !== false })
    .map(([label, value]) => `- **${label}:** ${markdownInline(value)}\n`)
    .join('');
  const body = message.text.trim() ? `\n${markdownBlock(message.text)}` : '';
  return `## ${markdownInline(message.subject) || '(no subject)'}\n\n${facts}${body}`;
}

/** Writes a section for each message, to be read by people. */
export class MarkdownFormatter extends StreamingFormatter {
  getFileExtension(): string {
    return 'md';
  }

  getFormatName(): string {
    return 'Markdown';
  }

  async *formatStream(
    emails: AsyncIterable<Email>,
    options: FormatterOptions = {},
  ): AsyncGenerator<Uint8Array> {
    const totals = new Totals();
    yield Buffer.from('# Mail\n');
    for await (const email of emails) {
      totals.add(email);
      yield Buffer.from(`\n${messageAsMarkdown(email, options)}`);
    }
    if (!options.includeMetadata) return;
    const { totalSize, dateRange } = totals.toJSON();
    const period =
      dateRange.earliest && dateRange.latest
        ? `, received from ${dateRange.earliest} to ${dateRange.latest}`
        : '';
    yield Buffer.from(
      `\n---\n\n${formatCount(totals.count, 'message')}, ${formatSize(totalSize)}${period}.\n`,
    );
  }
}
