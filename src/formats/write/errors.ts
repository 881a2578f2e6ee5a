import { MailcaskError } from '../../base/errors.js';
import type { ValidationResult } from './validation.js';

const MAX_ERRORS_NAMED = 3;

/** Emails could not be written in a format. */
export class FormatterError extends MailcaskError {
  override name = 'FormatterError';
  readonly validationResult: ValidationResult | undefined;

  constructor(
    message: string,
    code = 'FORMAT_FAILED',
    details: { validationResult?: ValidationResult; cause?: unknown } = {},
  ) {
    super(code, message, 'cause' in details ? { cause: details.cause } : undefined);
    this.validationResult = details.validationResult;
  }
}

export class UnsupportedFormatError extends FormatterError {
  override name = 'UnsupportedFormatError';

  constructor(
    readonly format: string,
    readonly supportedFormats: readonly string[],
  ) {
    super(
      `There is no format "${format}"; the formats are ${supportedFormats.join(', ')}`,
      'UNSUPPORTED_FORMAT',
    );
  }
}

/** A formatter could not be registered, or the registry has none to give. */
export class FormatterRegistryError extends FormatterError {
  override name = 'FormatterRegistryError';

  constructor(message: string, details: { cause?: unknown } = {}) {
    super(message, 'REGISTRY_ERROR', details);
  }
}

/** Throws a `FormatterError` that names the first few errors, unless the result is valid. */
export function assertValid(format: string, validationResult: ValidationResult): void {
  if (validationResult.valid) return;
  const { errors } = validationResult;
  const named = errors.slice(0, MAX_ERRORS_NAMED).map(({ code, message }) => `${message} (${code})`);
  if (errors.length > MAX_ERRORS_NAMED) named.push(`and ${errors.length - MAX_ERRORS_NAMED} more`);
  throw new FormatterError(
    `The mail cannot be written as ${format}: ${named.join('; ')}`,
    'VALIDATION_FAILED',
    { validationResult },
  );
}
