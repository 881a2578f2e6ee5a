import type { Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { printable } from '../base/printable.js';
import { counted } from '../base/units.js';
import { addCommand, queryOf, takeQuery, withCask } from './command.js';
import { print, printJson, printNote, printTable } from './terminal/output.js';

interface Flags {
  reason?: string;
  all?: true;
  json?: true;
}

export function addHold(program: Command): void {
  const hold = program.command('hold').description('Place, list and lift legal holds.');

  const place = addCommand(hold, 'place', 'Hold all mail that matches a query, now or later.').argument(
    '<name>',
  );
  takeQuery(place)
    .option('--all', 'Hold all mail, in place of a query.')
    .option('--reason <TEXT>', 'For the audit log.')
    .option('--json', 'Print JSON.')
    .action((name: string, words: string[], flags: Flags) => {
      const query = queryOf(words);
      if (Boolean(query.trim()) === Boolean(flags.all))
        throw new MailcaskError('INVALID_USAGE', 'A hold needs either a query or --all');
      return withCask(place, 'reader', async (cask) => {
        const placed = await cask.holds.place(name, query, flags);
        const { bucket, role } = cask.status();
        if (role === 'standby')
          printNote('This folder is a standby. If another is the primary, place the hold there too.');
        const others = bucket?.nodes.map(({ node }) => node) ?? [];
        if (others.length > 0)
          printNote(`It keeps only this node's mail; place it also on ${others.join(', ')}.`);
        await (flags.json
          ? printJson(placed)
          : print(
              `"${printable(placed.name)}" holds ${counted(placed.count, 'message')}, and any later ones that match.\n`,
            ));
      });
    });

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
            placedAt.slice(0, 16).replace('T', ' '),
            placedBy,
            query || '(all mail)',
            reason,
          ]),
        );
    }),
  );

  const lift = addCommand(hold, 'lift', 'Lift a hold.').argument('<name>');
  lift
    .option('--reason <TEXT>', 'For the audit log.')
    .option('--json', 'Print JSON.')
    .action((name: string, flags: Flags) =>
      withCask(lift, 'reader', async (cask) => {
        await cask.holds.lift(name, flags);
        await (flags.json ? printJson({ lifted: name }) : print(`Lifted "${printable(name)}".\n`));
      }),
    );
}
