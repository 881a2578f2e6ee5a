import type { Command } from 'commander';
import { printable } from '../base/printable.js';
import { addCommand, withCask } from './command.js';
import { addIdArgument, resolveId } from './message-id.js';
import { print, printJson } from './terminal/output.js';

export function addRelease(program: Command): void {
  const command = addCommand(
    program,
    'release',
    'Send a message to real recipients through the relay.',
    /^relay\.(?!forward|retryFor|pool)/,
  );
  addIdArgument(command)
    .requiredOption(
      '--to <ADDRESS,…>',
      'The recipients, each of which relay.allowRecipients must allow.',
      (value, earlier: string[] | undefined) => [...(earlier ?? []), ...value.split(',')],
    )
    .option('--json', 'Print JSON.')
    .action((givenId: string, { to, json }: { to: string[]; json?: true }) =>
      withCask(command, 'reader', async (cask) => {
        const id = await resolveId(cask, givenId);
        const { openRelay, requireRelay } = await import('../clients/relay/open-relay.js');
        const relay = requireRelay(await openRelay(cask.config));
        const recipients = await relay.release(cask, id, to).finally(() => relay.close());
        if (json) return printJson({ to: recipients });
        await print(`Released to ${printable(recipients.join(', '))}\n`);
      }),
    );
}
