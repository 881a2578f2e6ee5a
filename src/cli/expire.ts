import type { Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { formatCount, formatSize } from '../base/units.js';
import { addCommand, withCask } from './command.js';
import { printObstacles } from './status.js';
import { print, printJson } from './terminal/output.js';

export function addExpire(program: Command): void {
  const command = addCommand(program, 'expire', 'Apply the retention settings now.', /^retention\.max/);
  command
    .option('--dry-run', 'Say what would expire, and remove nothing.')
    .option('--json', 'Print JSON.')
    .action(({ dryRun = false, json }: { dryRun?: boolean; json?: true }) =>
      withCask(command, 'reader', async (cask) => {
        const { maxAge, maxMessages, maxBytes } = cask.config.retention;
        if (!maxAge && !maxMessages && !maxBytes)
          throw new MailcaskError(
            'INVALID_USAGE',
            'No retention is set, so mail is kept for ever; name the config file, or give a flag such as --retention-max-age 7y',
          );
        const expiry = await cask.custody.expire({ dryRun });
        if (dryRun) printObstacles(cask.status());
        if (json) return printJson(expiry);
        const { count, size, held, bags } = expiry;
        const verb = dryRun ? 'Would expire' : 'Expired';
        await print(
          `${verb} ${formatCount(count, 'message')} (${formatSize(size)}), emptying ${formatCount(bags.length, 'bag')}.\n`,
        );
        if (held > 0) await print(`Holds keep ${formatCount(held, 'message')} that would be due.\n`);
      }),
    );
}
