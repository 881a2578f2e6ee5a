// Text from mail, made inert in Markdown: no markup, link, image or HTML comes of it.
import { printable, printableLines } from './printable.js';

export function markdownInline(text: string): string {
  return printable(text)
    .replace(/[\\`*_[\]|~#$]/g, '\\$&')
    .replace(/[&<>]/g, (sign) => ({ '&': '&amp;', '<': '&lt;' })[sign] ?? '&gt;');
}

/** A fence longer than any run of backticks inside cannot be closed from within. */
export function markdownBlock(text: string): string {
  const longest = (text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = '`'.repeat(longest + 1);
  return `${fence}text\n${printableLines(text).trimEnd()}\n${fence}\n`;
}
