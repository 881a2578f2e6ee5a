import type { Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { formatSize } from '../base/units.js';
import { addCommand, withCask } from './command.js';
import { print, printJson } from './terminal/output.js';
import { printProblems, verdictOf } from './verify.js';

export function addBackup(program: Command): void {
  const command = addCommand(
    program,
    'backup',
    'Copy the data folder while mail arrives, and verify the copy.',
    /^archive\.publicKeys$/,
  );
  command
    .argument('[folder]', 'A new or empty folder.')
    .option('--output <DIR>', 'The same, as a flag.')
    .option('--json', 'Print JSON.')
    .action((folder: string | undefined, { output, json }: { output?: string; json?: true }) => {
      const destination = folder ?? output;
      if (!destination || (folder && output))
        throw new MailcaskError('INVALID_USAGE', 'Name one folder to back up to');
      return withCask(command, 'reader', async (cask) => {
        const backup = await cask.custody.backup(destination);
        await printProblems(backup.verification, json);
        if (json) return printJson(backup);
        await print(
          `Copied ${formatSize(backup.size)} to ${backup.location}\n${verdictOf(backup.verification)}\n`,
        );
      });
    });
}
