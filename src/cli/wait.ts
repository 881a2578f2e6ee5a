import type { Command } from 'commander';
import { errorCode, type MailcaskError } from '../base/errors.js';
import { printableLines } from '../base/printable.js';
import type { MailView } from '../testing/types.js';
import { addCommand, queryOf, serverUrlOf, addQueryArgument, addUrlOption, withCask } from './command.js';
import { printMessages } from './list.js';
import { printJson } from './terminal/output.js';

interface Flags {
  count: number;
  timeout: string;
  json?: true;
}

export function addWait(program: Command): void {
  const command = addCommand(
    program,
    'wait',
    'Wait until messages match a query, counting those that are there.',
  );
  addUrlOption(addQueryArgument(command))
    .option('--count <N>', 'How many.', Number, 1)
    .option('--timeout <TIME>', 'Such as 10s; a bare number is milliseconds.', '10s')
    .option('--json', 'Print the full messages as JSON.')
    .action(async (words: string[], flags: Flags) => {
      const query = queryOf(words);
      const url = serverUrlOf(command);
      if (url) {
        const { connectSink } = await import('../testing/connect-sink.js');
        const view = await connectSink(url, { token: process.env.MAILCASK_HTTP_TOKEN });
        return waitAndPrint(view, query, flags);
      }
      const { createMailView, mailSourceOf } = await import('../testing/mail-view.js');
      return withCask(command, 'reader', (cask) => {
        const neverAborted = new AbortController().signal;
        const view = createMailView(mailSourceOf(cask), { query: '', description: '' }, neverAborted);
        return waitAndPrint(view, query, flags);
      });
    });
}

async function waitAndPrint(view: MailView, query: string, { count, timeout, json }: Flags): Promise<void> {
  try {
    const messages = await view.waitFor(query, { count, timeout });
    if (json) await printJson({ messages });
    else await printMessages(messages, 'table');
  } catch (error) {
    if (errorCode(error) !== 'TIMEOUT') throw error;
    // Other errors are printed on one line. This one keeps its lines, because it lists the nearest messages.
    process.stderr.write(`mailcask: ${printableLines((error as MailcaskError).message)}\n`);
    process.exitCode = 1;
  }
}
