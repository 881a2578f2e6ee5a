import { FormatterRegistryError, UnsupportedFormatError } from './errors.js';
import type { IFileFormatter } from './formatter.js';

const DEFAULT_FORMAT = 'json';
/** An extension becomes part of a path and of a manifest line. */
const EXTENSION = /^[a-z0-9][a-z0-9_-]*(\.[a-z0-9_-]+)*$/;
/** A bag's payload uses these extensions for its index and its gzipped mbox. */
const RESERVED_EXTENSIONS = ['index.jsonl', 'mbox.gz'];

const normalize = (format: string): string => format.trim().toLowerCase().replace(/^\./, '');

export const extensionOf = (formatter: IFileFormatter): string => normalize(formatter.getFileExtension());

/** Throws if the formatter lacks a method. Formatters also come from modules that no compiler has checked. */
function assertHasMethods(formatter: IFileFormatter): void {
  const methods = Object(formatter) as Record<string, unknown>;
  const writingMethod = methods.formatStream === undefined ? 'formatEmails' : 'formatStream';
  const required = ['getFileExtension', 'getFormatName', 'validateEmails', writingMethod];
  const missing = required.filter((name) => typeof methods[name] !== 'function');
  if (missing.length > 0) throw new FormatterRegistryError(`The formatter lacks ${missing.join('(), ')}()`);
}

/**
 * Finds a formatter by extension, `.extension` or name, in any letter case. A new registry is empty;
 * `createRegistry()` gives one with the built-in formats.
 */
export class FileFormatterRegistry {
  readonly #formatters = new Map<string, IFileFormatter>();
  #default: IFileFormatter | undefined;

  registerFormatter(formatter: IFileFormatter): void {
    assertHasMethods(formatter);
    const extension = extensionOf(formatter);
    const keys = [extension, normalize(formatter.getFormatName())];
    if (!EXTENSION.test(extension) || RESERVED_EXTENSIONS.includes(extension)) {
      throw new FormatterRegistryError(`"${extension}" cannot be the file extension of a format`);
    }
    if (keys.includes('')) throw new FormatterRegistryError(`The formatter for "${extension}" has no name`);
    const taken = keys.find((key) => this.#formatters.has(key));
    if (taken) throw new FormatterRegistryError(`A formatter for "${taken}" is already registered`);
    for (const key of keys) this.#formatters.set(key, formatter);
  }

  /** Returns the formatter, or throws an `UnsupportedFormatError` that lists the formats there are. */
  getFormatter(format: string): IFileFormatter {
    const formatter = this.#formatters.get(normalize(format));
    if (!formatter) throw new UnsupportedFormatError(format, this.getSupportedFormats());
    return formatter;
  }

  hasFormatter(format: string): boolean {
    return this.#formatters.has(normalize(format));
  }

  /** Returns the extensions, in the order of registration. */
  getSupportedFormats(): string[] {
    return [...new Set(this.#formatters.values())].map(extensionOf);
  }

  /** Returns the formatter that was set as the default, or else JSON, or else the first that was registered. */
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
