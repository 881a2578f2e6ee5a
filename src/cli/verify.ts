import { resolve } from 'node:path';
import { InvalidArgumentError, type Command } from 'commander';
import { printable } from '../base/printable.js';
import { bucketAddressOf } from '../base/s3/client.js';
import { formatCount } from '../base/units.js';
import type { Verification } from '../cask/proof/verify/verification.js';
import { addCommand, readConfig } from './command.js';
import { print, printJson, printNote } from './terminal/output.js';

/** Returns one line about a problem. A bag on disk is named by its path in the data folder. */
function describeProblem({ code, bag, detail }: Verification['problems'][number]): string {
  if (!bag) return `${code} ${detail}`;
  const location = bag.startsWith('s3://') ? bag : `archive/${bag}`;
  return `${code} ${location}: ${detail}`;
}

/** Sets the exit status if there are problems. It also prints them and the warnings, unless `json` is set. */
export async function printProblems(
  { problems, problemCount, warnings }: Pick<Verification, 'problems' | 'problemCount' | 'warnings'>,
  json = false,
): Promise<void> {
  if (problemCount > 0) process.exitCode = 1;
  if (json) return;
  for (const warning of warnings) printNote(`Warning: ${warning}`);
  for (const problem of problems) await print(`${printable(describeProblem(problem))}\n`);
  if (problemCount > problems.length)
    await print(`… and ${formatCount(problemCount - problems.length, 'more problem')}\n`);
}

export function verdictOf({ bags, messages, problemCount, coldBags }: Verification): string {
  const soundOutcome = coldBags
    ? `no problem, but the mail of ${formatCount(coldBags, 'cold bag')} is unchecked`
    : 'all is in order';
  const outcome = problemCount === 0 ? soundOutcome : formatCount(problemCount, 'problem');
  return `${formatCount(bags, 'bag')} and ${formatCount(messages, 'message')} checked: ${outcome}.`;
}

function parseHashArgument(text: string): string {
  if (!/^[\da-f]{64}$/i.test(text.trim())) throw new InvalidArgumentError('Expected 64 hexadecimal digits.');
  return text.trim();
}

export function addVerify(program: Command): void {
  const command = addCommand(
    program,
    'verify',
    'Check the database, every hash, the chain and the signatures.',
    /^archive\.(publicKeys|s3\.(bucket|prefix|region|endpoint))$/,
  );
  command
    .option(
      '--head <SHA256>',
      'A head that an earlier run printed. It must still be in the chain.',
      parseHashArgument,
    )
    .option('--bags-only', 'Check the bags alone, without mail.db.')
    .option('--json', 'Print JSON.')
    .action(async ({ head, bagsOnly, json }: { head?: string; bagsOnly?: true; json?: true }) => {
      const { data, node, archive } = (await readConfig(command)).resolve();
      // This opens no Cask. Opening one needs a sound mail.db, and would repair faults that should be reported.
      const { verifyFolder } = await import('../cask/proof/verify/verify.js');
      const result = await verifyFolder({
        folder: resolve(data),
        publicKeys: archive.publicKeys,
        head,
        bagsOnly,
        bucket: archive.s3.bucket ? { ...bucketAddressOf(archive.s3), node } : undefined,
        now: Date.now(),
      });
      await printProblems(result, json);
      if (json) return printJson(result);
      await print(`${verdictOf(result)}\n`);
      if (result.head) await print(`Head: ${result.head.sha256} (bag ${result.head.sequence})\n`);
      for (const key of result.keys) await print(`Key:  ${key}\n`);
    });
}
