// The `promote` command, and the options for giving up bags that it shares with `sync --take-over`.
import type { Command } from 'commander';
import type { PromoteOptions, Promotion } from '../cask/gate/promotion.js';
import { addCommand, withCask } from './command.js';
import { print, printJson } from './terminal/output.js';

export function addLostBagOptions(command: Command): Command {
  return command
    .option(
      '--lost <BAG>',
      'Give up a bag that is lost for good, with any holds in it: its number, a range or its name. Repeatable.',
      (value: string, earlier: string[] | undefined) => [...(earlier ?? []), ...value.split(',')],
    )
    .option('--reason <TEXT>', 'Why it is given up, for the audit log.');
}

/** Returns one line for each bag that the promotion gave up. */
export function lostBagsText({ lost }: Promotion): string {
  return lost.map((name) => `Gave up bag ${name}.\n`).join('');
}

export function addPromote(program: Command): void {
  const command = addCommand(
    program,
    'promote',
    'Make a standby the primary, which removes mail and writes to the bucket.',
    /^(node|archive\.(signingKey|s3\.(bucket|prefix|region|endpoint|encryption|kmsKey|timeout)))$/,
  );
  addLostBagOptions(command)
    .option('--json', 'Print JSON.')
    .action(({ lost, reason, json }: PromoteOptions & { json?: true }) =>
      withCask(command, 'reader', async (cask) => {
        const promotion = await cask.custody.promote({ lost, reason });
        if (json) return printJson(promotion);
        const { node, bucket } = cask.status();
        await print(lostBagsText(promotion));
        if (!promotion.promoted) return print('This folder is the primary already.\n');
        await print('This folder is now the primary.\n');
        if (bucket) await print(`No other folder can write to ${bucket.url}${node}/ any longer.\n`);
      }),
    );
}
