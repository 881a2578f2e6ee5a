import type { Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { printable } from '../base/printable.js';
import { formatCount } from '../base/units.js';
import type { Status } from '../cask/cask.js';
import { addCommand, queryOf, addQueryArgument, withCask } from './command.js';
import { print, printJson, printNote, printTable } from './terminal/output.js';
import { formatToMinute } from './terminal/utc-time.js';

interface Flags {
  reason?: string;
  all?: true;
  json?: true;
}

export function addHold(program: Command): void {
  const hold = program.command('hold').description('Place, list and lift legal holds.');
  addPlace(hold);
  addList(hold);
  addLift(hold);
}

function addPlace(hold: Command): void {
  const place = addCommand(hold, 'place', 'Hold all mail that matches a query, now or later.').argument(
    '<name>',
  );
  addQueryArgument(place)
    .option('--all', 'Hold all mail, in place of a query.')
    .option('--reason <TEXT>', 'For the audit log.')
    .option('--json', 'Print JSON.')
    .action((name: string, words: string[], flags: Flags) => {
      const query = queryOf(words);
      const hasQuery = query.trim() !== '';
      const holdsAll = flags.all ?? false;
      if (hasQuery === holdsAll)
        throw new MailcaskError('INVALID_USAGE', 'A hold needs either a query or --all');
      return withCask(place, 'reader', async (cask) => {
        const placed = await cask.holds.place(name, query, flags);
        noteOtherFoldersToHold(cask.status());
        if (flags.json) return printJson(placed);
        await print(
          `"${printable(placed.name)}" holds ${formatCount(placed.count, 'message')}, and any later ones that match.\n`,
        );
      });
    });
}

/** A hold applies to one data folder only, so this tells the user where else it is needed. */
function noteOtherFoldersToHold({ bucket, role }: Status): void {
  if (role === 'standby')
    printNote('This folder is a standby. If another is the primary, place the hold there too.');
  const otherNodes = bucket?.nodes.map(({ node }) => node) ?? [];
  if (otherNodes.length > 0)
    printNote(`It keeps only this node's mail; place it also on ${otherNodes.join(', ')}.`);
}

function addList(hold: Command): void {
  const list = addCommand(hold, 'list', 'List the holds.');
  list.option('--json', 'Print JSON.').action(({ json }: Flags) =>
    withCask(list, 'reader', async (cask) => {
      const holds = await cask.holds.list();
      if (json) await printJson({ holds });
      else if (holds.length === 0) printNote('There are no holds.');
      else
        await printTable(
          ['Name', 'Messages', 'Placed (UTC)', 'By', 'Query', 'Reason'],
          holds.map(({ name, count, placedAt, placedBy, query, reason }) => [
            name,
            String(count),
            formatToMinute(placedAt),
            placedBy,
            query || '(all mail)',
            reason,
          ]),
        );
    }),
  );
}

function addLift(hold: Command): void {
  const lift = addCommand(hold, 'lift', 'Lift a hold.').argument('<name>');
  lift
    .option('--reason <TEXT>', 'For the audit log.')
    .option('--json', 'Print JSON.')
    .action((name: string, flags: Flags) =>
      withCask(lift, 'reader', async (cask) => {
        await cask.holds.lift(name, flags);
        if (flags.json) return printJson({ lifted: name });
        await print(`Lifted "${printable(name)}".\n`);
      }),
    );
}
