// The `trust-clock` command. It has mail that arrived while the clock was ahead age from the present.
import type { Command } from 'commander';
import { addCommand, withCask } from './command.js';
import { print, printJson } from './terminal/output.js';

export function addTrustClock(program: Command): void {
  const command = addCommand(
    program,
    'trust-clock',
    'Say that the clock is right, after mail has arrived while it was ahead.',
  );
  command.argument('<date>', "Today's date as YYYY-MM-DD, from a calendar and not from this machine.");
  command.option('--json', 'Print JSON.').action((date: string, { json }: { json?: true }) =>
    withCask(command, 'reader', async (cask) => {
      const changed = await cask.custody.trustClock(date);
      if (json) return printJson({ changed });
      return print(
        changed
          ? `It is ${new Date().toISOString()}, and mail that has arrived since the clock was ahead ages from now.\n`
          : 'No mail counts from a time in the future, so there is nothing to change.\n',
      );
    }),
  );
}
