// Gives `list`, `show`, `status` and `export` their mail, from a data folder or from a running sink.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Option, type Command } from 'commander';
import type { FrontEndCask } from '../cask/front-end-cask.js';
import { readConfig, withCask } from './command.js';
import type { MailSource } from './mail-source-types.js';
import { printNote } from './terminal/output.js';

export function addSourceOptions(command: Command): Command {
  const description =
    'Ask the sink at this URL, with the token in MAILCASK_HTTP_TOKEN. Default: MAILCASK_URL, if there is no data folder';
  return command.addOption(new Option('--url <URL>', description).conflicts(['data', 'profile']));
}

/** Calls `use` with the sink or the data folder that the command is to read. */
export async function withMailSource(
  command: Command,
  use: (source: MailSource) => Promise<void>,
): Promise<void> {
  const url = await chooseUrl(command);
  if (url === undefined) return withCask(command, 'reader', (cask) => use(folderSource(cask)));
  const { connectRemoteSource } = await import('./remote/remote-source.js');
  return use(await connectRemoteSource(url, process.env.MAILCASK_HTTP_TOKEN, () => readConfig(command)));
}

/**
 * Returns the URL of the sink to ask, or undefined if the data folder is to be opened. MAILCASK_URL is often set for a
 * test suite alone, so it never takes the place of a data folder: a scheduled export would save another sink's mail.
 */
async function chooseUrl(command: Command): Promise<string | undefined> {
  const { url } = command.opts<{ url?: string }>();
  if (url !== undefined) return url;
  const urlInVariable = process.env.MAILCASK_URL;
  if (!urlInVariable) return undefined;
  const given = await readConfig(command);
  if (given.originOf('data')) return undefined;
  const defaultFolder = given.resolve().data;
  if (!existsSync(join(defaultFolder, 'mail.db'))) return urlInVariable;
  printNote(`Reading the data folder ${defaultFolder}, not MAILCASK_URL. Choose one with --data or --url.`);
  return undefined;
}

function folderSource(cask: FrontEndCask): MailSource {
  return {
    kind: 'Folder',
    location: cask.folder,
    list: (query, options) => cask.list(query, options),
    get: (id) => cask.get(id),
    raw: (id) => cask.raw(id),
    original: (id) => cask.original(id),
    async status() {
      await cask.custody.inspect({ offline: true });
      return cask.status();
    },
    exporter: () => Promise.resolve(cask),
  };
}
