// Loads the formatters that the config names.
import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { MailcaskError, failure } from '../base/errors.js';
import type { IFileFormatter } from './formatter.js';
import type { FileFormatterRegistry } from './registry.js';

type Exported = IFileFormatter | (new () => IFileFormatter);

/** The module's default export is a formatter, a formatter class, or a list of those. */
export async function registerModule(registry: FileFormatterRegistry, path: string): Promise<void> {
  try {
    if (!existsSync(path)) throw new MailcaskError('ENOENT', 'no such file');
    const { default: exported } = (await import(pathToFileURL(path).href)) as {
      default?: Exported | Exported[];
    };
    if (!exported) throw new Error('it has no default export');
    for (const item of [exported].flat())
      registry.registerFormatter(typeof item === 'function' ? new item() : item);
  } catch (error) {
    throw failure('INVALID_CONFIG', `The formatter module ${path} cannot be used`, error);
  }
}
