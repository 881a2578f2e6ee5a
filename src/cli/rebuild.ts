import { resolve } from 'node:path';
import type { Command } from 'commander';
import { accountName } from '../base/account.js';
import { formatCount } from '../base/units.js';
import type { FrontEndCask } from '../cask/front-end-cask.js';
import type { Rebuild } from '../cask/proof/rebuild/rebuild.js';
import { addCommand, readConfig, withCask } from './command.js';
import { printObstacles, describeUnsearchable } from './status.js';
import { print, printJson, printNote } from './terminal/output.js';
import { printProblems } from './verify.js';

const PROGRESS_EVERY_MS = 5000;

interface IndexCounts {
  indexed: number;
  unsearchable: number;
}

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
    .action(async ({ index, json = false }: { index?: true; json?: boolean }) => {
      // Without SQLite no new index can be made, so the old one must not be discarded.
      const { assertSqliteLoads } = await import('../cask/store/store.js');
      assertSqliteLoads();
      return index ? rebuildIndexOnly(command, json) : rebuildStoreAndIndex(command, json);
    });
}

async function rebuildIndexOnly(command: Command, json: boolean): Promise<void> {
  const { data } = (await readConfig(command)).resolve();
  const { discardIndexFile } = await import('../cask/proof/rebuild/rebuild.js');
  discardIndexFile(resolve(data));
  await withCask(command, 'reader', async (cask) => {
    const counts = await indexAllMail(cask);
    if (json) return printJson(counts);
    await printIndexed(counts);
  });
}

async function rebuildStoreAndIndex(command: Command, json: boolean): Promise<void> {
  const { data, archive } = (await readConfig(command)).resolve();
  const { rebuildStore } = await import('../cask/proof/rebuild/rebuild.js');
  if (!json) printNote('Checking and reading the bags…');
  const rebuilt = await rebuildStore({
    folder: resolve(data),
    publicKeys: archive.publicKeys,
    actor: { actor: accountName(), via: 'cli' },
    now: Date.now(),
  });
  await printProblems(rebuilt, json);
  if (!json) await printRebuilt(rebuilt);
  await withCask(command, 'reader', async (cask) => {
    const counts = await indexAllMail(cask);
    if (json) return printJson({ ...rebuilt, ...counts });
    await printIndexed(counts);
    await cask.custody.inspect({ offline: true });
    printObstacles(cask.status());
  });
}

/**
 * Waits until all mail is indexed, and reports progress meanwhile. Sets the exit status if some mail was unreadable.
 */
async function indexAllMail(cask: FrontEndCask): Promise<IndexCounts> {
  const progressTimer = setInterval(
    () => printNote(`Indexed ${formatCount(cask.status().indexed, 'message')} so far…`),
    PROGRESS_EVERY_MS,
  );
  await cask.indexed().finally(() => clearInterval(progressTimer));
  const { indexed, unsearchable } = cask.status();
  if (unsearchable > 0) {
    printNote(`${describeUnsearchable(unsearchable)}.`);
    process.exitCode = 1;
  }
  return { indexed, unsearchable };
}

async function printRebuilt({ messages, bags, holds, carriedOver, kept }: Rebuild): Promise<void> {
  await print(
    `Restored ${formatCount(messages, 'message')} and ${formatCount(holds, 'hold')} from ${formatCount(bags, 'bag')}.\n`,
  );
  if (kept)
    await print(
      `The old mail.db gave ${formatCount(carriedOver, 'message')} of those, and is kept as ${kept}\n`,
    );
}

function printIndexed({ indexed }: IndexCounts): Promise<void> {
  return print(`Indexed ${formatCount(indexed, 'message')}.\n`);
}
