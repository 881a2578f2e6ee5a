import type { Command } from 'commander';
import { printableLines } from '../base/printable.js';
import { overviewOf } from '../message/overview.js';
import { addCommand, takeView, viewOf, withCask, type View } from './command.js';
import { print, printFacts, printJson } from './terminal/output.js';

export function addShow(program: Command): void {
  const command = addCommand(program, 'show', 'Print one message.');
  takeView(command.argument('<id>'))
    .option(
      '--raw',
      'Print the bytes as they were received. On a terminal, control characters are spelled out.',
    )
    .option('--original', 'As --raw, but of the message inside a journal report.')
    .action((id: string, options: { format: View; raw?: true; original?: true }) =>
      withCask(command, 'reader', async (cask) => {
        if (options.raw ?? options.original) {
          const raw = await (options.original ? cask.original(id) : cask.raw(id));
          return print(process.stdout.isTTY ? printableLines(raw.toString().replaceAll('\r\n', '\n')) : raw);
        }
        const message = await cask.get(id);
        if (viewOf(options) === 'json') return printJson(message);
        if (viewOf(options) === 'markdown') {
          const { messageAsMarkdown } = await import('../formats/write/formatters/markdown.js');
          return print(messageAsMarkdown(message));
        }
        await printFacts([['Subject', message.subject], ...overviewOf(message)]);
        await print(`\n${printableLines(message.text).trimEnd()}\n`);
      }),
    );
}
