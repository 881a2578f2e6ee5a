import type { Command } from 'commander';
import { formatCount, formatSize } from '../base/units.js';
import type { ArchiveResult } from '../cask/archive-manager.js';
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
        await print(`${describeRoll(result, dryRun)}\n`);
      }),
    );
}

function describeRoll({ location, count, size }: ArchiveResult, dryRun: boolean): string {
  if (location === null) return 'Nothing to roll.';
  if (count === 0)
    return `No mail to roll. ${dryRun ? 'Would seal' : 'Sealed'} the audit log into ${location}`;
  const verb = dryRun ? 'Would roll' : 'Rolled';
  return `${verb} ${formatCount(count, 'message')} (${formatSize(size)}) into ${location}`;
}
