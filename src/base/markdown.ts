// These functions escape text from mail for Markdown, so that it cannot become markup, a link, an image or HTML.
import { printable, printableLines } from './printable.js';

export function markdownInline(text: string): string {
  return printable(text)
    .replace(/[\\`*_[\]|~#$]/g, '\\$&')
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');
}

/**
 * Returns the text as a code block. The fence is longer than any run of backticks inside, so the text cannot
 * close it.
 */
export function markdownBlock(text: string): string {
  const backtickRuns = text.match(/`+/g) ?? [];
  const longest = backtickRuns.reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return `${fence}text\n${printableLines(text).trimEnd()}\n${fence}\n`;
}
