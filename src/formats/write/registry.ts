import { FormatterRegistryError, UnsupportedFormatError } from './errors.js';
import type { IFileFormatter } from './formatter.js';

const DEFAULT_FORMAT = 'json';
/** An extension becomes part of a path and of a manifest line. */
const EXTENSION = /^[a-z0-9][a-z0-9_-]*(\.[a-z0-9_-]+)*$/;
/** Names that a bag's payload has for other files. */
const RESERVED = ['index.jsonl', 'mbox.gz'];

const normalize = (format: string): string => format.trim().toLowerCase().replace(/^\./, '');

export const extensionOf = (formatter: IFileFormatter): string => normalize(formatter.getFileExtension());

/**
 * Finds a formatter by extension, `.extension` or name, in any letter case. A new registry is empty;
 * `createRegistry()` gives one with the built-in formats.
 */
export class FileFormatterRegistry {
  readonly #formatters = new Map<string, IFileFormatter>();
  #default: IFileFormatter | undefined;

  registerFormatter(formatter: IFileFormatter): void {
    // Formatters also come from modules that no compiler has checked.
    const methods = Object(formatter) as Record<string, unknown>;
    const writer = methods.formatStream === undefined ? 'formatEmails' : 'formatStream';
    const missing = ['getFileExtension', 'getFormatName', 'validateEmails', writer].filter(
      (name) => typeof methods[name] !== 'function',
    );
    if (missing.length > 0) throw new FormatterRegistryError(`The formatter lacks ${missing.join('(), ')}()`);

    const extension = extensionOf(formatter);
    const keys = [extension, normalize(formatter.getFormatName())];
    if (!EXTENSION.test(extension) || RESERVED.includes(extension)) {
      throw new FormatterRegistryError(`"${extension}" cannot be the file extension of a format`);
    }
    if (keys.includes('')) throw new FormatterRegistryError(`The formatter for "${extension}" has no name`);
    const taken = keys.find((key) => this.#formatters.has(key));
    if (taken) throw new FormatterRegistryError(`A formatter for "${taken}" is already registered`);
    for (const key of keys) this.#formatters.set(key, formatter);
  }

  /** Throws an `UnsupportedFormatError` that lists the formats there are. */
  getFormatter(format: string): IFileFormatter {
    const formatter = this.#formatters.get(normalize(format));
    if (!formatter) throw new UnsupportedFormatError(format, this.getSupportedFormats());
    return formatter;
  }

  hasFormatter(format: string): boolean {
    return this.#formatters.has(normalize(format));
  }

  /** The extensions, in the order of registration. */
  getSupportedFormats(): string[] {
    return [...new Set(this.#formatters.values())].map(extensionOf);
  }

  /** The one that was set, or else JSON, or else the first. */
  getDefaultFormatter(): IFileFormatter {
    const [first] = this.#formatters.values();
    const formatter = this.#default ?? this.#formatters.get(DEFAULT_FORMAT) ?? first;
    if (!formatter) throw new FormatterRegistryError('No formatter is registered');
    return formatter;
  }

  setDefaultFormatter(format: string): void {
    this.#default = this.getFormatter(format);
  }
}
