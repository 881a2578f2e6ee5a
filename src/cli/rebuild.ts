import { resolve } from 'node:path';
import type { Command } from 'commander';
import { accountName } from '../base/account.js';
import { counted } from '../base/units.js';
import { addCommand, readConfig, withCask } from './command.js';
import { print, printJson, printNote } from './terminal/output.js';
import { printObstacles, unsearchableNote } from './status.js';
import { printProblems } from './verify.js';

const PROGRESS_EVERY = 5000;

export function addRebuild(program: Command): void {
  const command = addCommand(
    program,
    'rebuild',
    'Make mail.db and index.db again from the bags.',
    /^archive\.publicKeys$/,
  );
  command
    .option('--index', 'Redo only index.db. A server may go on running.')
    .option('--json', 'Print JSON.')
    .action(async ({ index, json }: { index?: true; json?: true }) => {
      const { data, archive } = (await readConfig(command)).resolve();
      const folder = resolve(data);
      const { discardIndexFile, rebuildStore } = await import('../cask/proof/rebuild/rebuild.js');
      if (index) discardIndexFile(folder);
      else if (!json) printNote('Checking and reading the bags…');
      const rebuilt = index
        ? undefined
        : await rebuildStore({
            folder,
            publicKeys: archive.publicKeys,
            actor: { actor: accountName(), via: 'cli' },
            now: Date.now(),
          });
      if (rebuilt) await printProblems(rebuilt, json);
      if (rebuilt && !json) {
        const { messages, bags, holds, carriedOver, kept } = rebuilt;
        await print(
          `Restored ${counted(messages, 'message')} and ${counted(holds, 'hold')} from ${counted(bags, 'bag')}.\n`,
        );
        if (kept)
          await print(
            `The old mail.db gave ${counted(carriedOver, 'message')} of those, and is kept as ${kept}\n`,
          );
      }
      await withCask(command, 'reader', async (cask) => {
        const progress = setInterval(
          () => printNote(`Indexed ${counted(cask.status().indexed, 'message')} so far…`),
          PROGRESS_EVERY,
        );
        await cask.indexed().finally(() => clearInterval(progress));
        const { indexed, unsearchable } = cask.status();
        if (unsearchable > 0) {
          printNote(`${unsearchableNote(unsearchable)}.`);
          process.exitCode = 1;
        }
        await (json
          ? printJson({ ...rebuilt, indexed, unsearchable })
          : print(`Indexed ${counted(indexed, 'message')}.\n`));
        if (!rebuilt || json) return;
        await cask.custody.inspect({ offline: true });
        printObstacles(cask.status());
      });
    });
}
