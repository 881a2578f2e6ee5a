import type { Command } from 'commander';
import { printableLines } from '../base/printable.js';
import { overviewOf } from '../message/overview.js';
import type { FullMessage } from '../message/types.js';
import { addCommand, addFormatOption, printFormatOf, type PrintFormat } from './command.js';
import { addSourceOptions, withMailSource } from './mail-source.js';
import { addIdArgument, resolveId } from './message-id.js';
import { print, printFacts, printJson } from './terminal/output.js';

export function addShow(program: Command): void {
  const command = addCommand(program, 'show', 'Print one message.');
  addFormatOption(addSourceOptions(addIdArgument(command)))
    .option(
      '--raw',
      'Print the bytes as they were received. On a terminal, control characters are spelled out.',
    )
    .option('--original', 'As --raw, but of the message inside a journal report.')
    .action((givenId: string, options: { format: PrintFormat; raw?: true; original?: true }) =>
      withMailSource(command, async (source) => {
        const id = await resolveId(source, givenId);
        if (options.original) await printRaw(await source.original(id));
        else if (options.raw) await printRaw(await source.raw(id));
        else await printMessage(await source.get(id), printFormatOf(options));
      }),
    );
}

/** Prints the exact bytes, except on a terminal, which could act on control characters in them. */
function printRaw(raw: Buffer): Promise<void> {
  if (!process.stdout.isTTY) return print(raw);
  return print(printableLines(raw.toString().replaceAll('\r\n', '\n')));
}

async function printMessage(message: FullMessage, format: PrintFormat): Promise<void> {
  if (format === 'json') return printJson(message);
  if (format === 'markdown') {
    const { messageAsMarkdown } = await import('../formats/write/formatters/markdown.js');
    return print(messageAsMarkdown(message));
  }
  await printFacts([['Subject', message.subject], ...overviewOf(message)]);
  await print(`\n${printableLines(message.text).trimEnd()}\n`);
}
