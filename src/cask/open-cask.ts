// There are two ways to get a `Cask`: the library's, and that of Mailcask's own commands.
import { accountName } from '../base/account.js';
import type { Log } from '../base/log.js';
import { GivenConfig } from '../config/load.js';
import type { ConfigInput } from '../config/schema.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';
import { Cask } from './cask.js';
import type { DataFolder } from './data-folder.js';
import { FolderView } from './folder-view.js';
import { FrontEndCask } from './front-end-cask.js';
import { openDataFolder, type Opening } from './open-folder.js';

export interface CaskOptions extends ConfigInput {
  /** The default is a registry of the built-in formats. */
  registry?: FileFormatterRegistry;
  /** By default nothing is logged. */
  logger?: Log;
}

/**
 * Opens a data folder, or makes it, whether or not a server runs on it. The options are the config file's keys.
 *
 * @example
 * const cask = await openCask({ data: './data' });
 * const { messages } = await cask.list('from:ann@example.com');
 * await cask.close();
 */
export async function openCask({ registry, logger, ...options }: CaskOptions = {}): Promise<Cask> {
  const given = await GivenConfig.read({ options });
  const folder = await openDataFolder(given, { role: 'writer', registry, log: logger });
  return new Cask(viewForThisAccount(folder));
}

/**
 * Opens a data folder for one of Mailcask's own front ends.
 * @internal
 */
export async function openForFrontEnd(given: GivenConfig, opening: Opening): Promise<FrontEndCask> {
  const folder = await openDataFolder(given, opening);
  return new FrontEndCask(viewForThisAccount(folder, opening.via));
}

/**
 * Returns a view of all mail, whose audit entries name the system account that this process runs as.
 * @internal
 */
export function viewForThisAccount(folder: DataFolder, via: 'cli' | 'library' = 'library'): FolderView {
  return new FolderView(folder, { actor: accountName(), via });
}
