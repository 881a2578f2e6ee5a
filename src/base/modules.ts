import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { wrapError } from './errors.js';

/** Loads a user's module, and returns its default export as a list. The caller must check the items. */
export async function importDefault<Item>(path: string): Promise<Item[]> {
  try {
    if (!existsSync(path)) throw new Error('no such file');
    const { default: exported } = (await import(pathToFileURL(path).href)) as { default?: Item | Item[] };
    if (!exported) throw new Error('it has no default export');
    return Array.isArray(exported) ? exported : [exported];
  } catch (error) {
    throw wrapError('INVALID_MODULE', `The module ${path} cannot be loaded`, error);
  }
}
