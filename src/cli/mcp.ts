import type { Command } from 'commander';
import { accountName } from '../base/account.js';
import { addCommand, serverUrlOf, addUrlOption, withCask } from './command.js';

export function addMcp(program: Command): void {
  const command = addCommand(
    program,
    'mcp',
    'Let a coding agent read the mail, by the Model Context Protocol on stdio.',
  );
  addUrlOption(command)
    .option('--allow-writes', 'Also offer mailboxes, moves and drafts. Never on a journal.')
    .action(async ({ allowWrites = false }: { allowWrites?: boolean }) => {
      const [{ serveMcp }, { folderBackend, urlBackend }] = await Promise.all([
        import('./mcp/server.js'),
        import('./mcp/backend.js'),
      ]);
      const url = serverUrlOf(command);
      if (url) return serveMcp(urlBackend(url, process.env.MAILCASK_HTTP_TOKEN), allowWrites);
      return withCask(command, 'reader', (cask) => {
        const caskForAgent = cask.as({ actor: accountName(), via: 'mcp' });
        return serveMcp(folderBackend(caskForAgent), allowWrites);
      });
    });
}
