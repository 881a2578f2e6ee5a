import type { Command } from 'commander';
import { addCommand, queryOf, addQueryArgument, withCask } from './command.js';
import { print, printJson, printNote } from './terminal/output.js';

export function addRestore(program: Command): void {
  const command = addCommand(
    program,
    'restore',
    'Append the messages that match a query to an IMAP account.',
    /^imap\./,
  );
  addQueryArgument(command)
    .requiredOption('--to <URL>', 'imaps://user@host, and perhaps /Folder to put the mailboxes under.')
    .option('--json', 'Print JSON.')
    .action((words: string[], { to, json }: { to: string; json?: true }) => {
      const query = queryOf(words);
      return withCask(command, 'reader', async (cask) => {
        const [{ ImapAccount }, { restore }] = await Promise.all([
          import('../clients/imap/account.js'),
          import('../clients/imap/restore.js'),
        ]);
        const account = new ImapAccount(to, cask.config.imap);
        const summary = { appended: 0, present: 0, failed: 0 };
        const printSummary = (): Promise<void> => {
          if (json) return printJson(summary);
          return print(
            `${summary.appended} appended, ${summary.present} already there, ${summary.failed} failed\n`,
          );
        };
        await restore(cask, query, account, summary, printNote).catch(async (error: unknown) => {
          // The user needs to know what has reached the account, even though the rest has not.
          if (summary.appended > 0) await printSummary();
          throw error;
        });
        await printSummary();
        if (summary.failed > 0) process.exitCode = 1;
      });
    });
}
