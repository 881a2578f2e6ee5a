import type { Command } from 'commander';
import { counted, formatSize } from '../base/units.js';
import { addCommand, withCask } from './command.js';
import { print, printJson, printWarnings } from './terminal/output.js';

export function addRoll(program: Command): void {
  const command = addCommand(
    program,
    'roll',
    'Roll all unrolled mail into a bag now.',
    /^(node|archive\.(formats|compress|formatters|sign|signingKey))$/,
  );
  command
    .option('--dry-run', 'Say what would be rolled, and write nothing.')
    .option('--json', 'Print JSON.')
    .action(({ dryRun = false, json }: { dryRun?: boolean; json?: true }) =>
      withCask(command, 'reader', async (cask) => {
        const result = await cask.archives.archiveEmails({ dryRun });
        if (json) return printJson(result);
        printWarnings(result);
        if (result.location === null) return print('Nothing to roll.\n');
        if (result.count === 0)
          return print(
            `No mail to roll. ${dryRun ? 'Would seal' : 'Sealed'} the audit log into ${result.location}\n`,
          );
        await print(
          `${dryRun ? 'Would roll' : 'Rolled'} ${counted(result.count, 'message')} (${formatSize(result.size)}) into ${result.location}\n`,
        );
      }),
    );
}
