// Holds the argument that names a message, which is its id or the word `latest`.
import type { Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { formatCount } from '../base/units.js';
import type { MailSource } from './mail-source-types.js';

export const LATEST = 'latest';

export function addIdArgument(command: Command): Command {
  return command.argument('<id>', `A message's id, or "${LATEST}" for the newest message.`);
}

/** Returns the id that the argument stands for. The latest message is the one that `list` prints first. */
export async function resolveId(mail: Pick<MailSource, 'list'>, argument: string): Promise<string> {
  if (argument !== LATEST) return argument;
  const { messages, behind } = await mail.list('', { limit: 1 });
  // The list leaves out mail that is not indexed yet, so its first message could be the wrong one to release.
  if (behind) {
    throw new MailcaskError(
      'NOT_READY',
      `The index is behind by ${formatCount(behind, 'message')}, so the latest one is not known yet; try again`,
    );
  }
  const [latest] = messages;
  if (!latest) throw new MailcaskError('NOT_FOUND', 'There is no mail, so there is no latest message');
  return latest.id;
}
