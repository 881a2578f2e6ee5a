// Loads the formatters that the config names.
import { wrapError } from '../../base/errors.js';
import { importDefault } from '../../base/modules.js';
import type { IFileFormatter } from './formatter.js';
import type { FileFormatterRegistry } from './registry.js';

/** Registers a module's default export, which is a formatter, a formatter class, or a list of those. */
export async function registerModule(registry: FileFormatterRegistry, path: string): Promise<void> {
  const items = await importDefault<IFileFormatter | (new () => IFileFormatter)>(path);
  try {
    for (const item of items) registry.registerFormatter(typeof item === 'function' ? new item() : item);
  } catch (error) {
    throw wrapError('INVALID_CONFIG', `The formatter module ${path} cannot be used`, error);
  }
}
