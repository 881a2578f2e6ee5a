// Feeds messages to a formatter in the form that it takes, validating them on the way.
import { MailcaskError, formatErrorForUser } from '../../base/errors.js';
import type { FullMessage } from '../../message/types.js';
import { FormatterError, assertValid } from './errors.js';
import type { Email, FormatterOptions, IFileFormatter, RawEmail } from './formatter.js';
import { MaildirFormatter } from './formatters/maildir.js';
import { RawFormatter } from './formatters/streaming-formatter.js';
import { extensionOf } from './registry.js';
import { ValidationResult, type ValidationIssue } from './validation.js';

const MAX_WARNINGS_KEPT = 100;

/** Parses a message into its full form. */
export type Expand = (email: RawEmail) => Promise<FullMessage>;

/** The extension of what `FormatRun.stream` yields. */
export const streamExtension = (formatter: IFileFormatter): string =>
  extensionOf(formatter) + (formatter instanceof MaildirFormatter ? '.zip' : '');

/** One roll or export in one format. An export that is split makes several streams of one run. */
export class FormatRun {
  count = 0;
  warningCount = 0;
  /** The first ones only, so that memory does not grow with the archive. */
  readonly warnings: ValidationIssue[] = [];

  constructor(
    readonly formatter: IFileFormatter,
    private readonly expand: Expand,
    readonly options: FormatterOptions = {},
  ) {}

  async *stream(
    emails: AsyncIterable<RawEmail>,
    more: FormatterOptions = {},
  ): AsyncGenerator<Uint8Array | string> {
    const { formatter } = this;
    const options = { ...this.options, ...more };
    try {
      if (formatter instanceof RawFormatter) {
        yield* formatter.formatRaw(this.validated(emails, formatter), options);
      } else if (formatter.formatStream) {
        yield* formatter.formatStream(this.validated(this.#expanded(emails), formatter), options);
      } else {
        const all: Email[] = [];
        for await (const email of this.#expanded(emails)) all.push(email);
        this.#note(formatter.validateEmails(all), all.length);
        const text: unknown = await formatter.formatEmails(all, options);
        if (typeof text !== 'string') throw new TypeError('formatEmails did not return a string');
        yield text;
      }
    } catch (cause) {
      if (cause instanceof MailcaskError) throw cause;
      throw new FormatterError(
        `Writing ${formatter.getFormatName()} failed: ${formatErrorForUser(cause)}`,
        'FORMAT_FAILED',
        { cause },
      );
    }
  }

  async *validated<Item>(
    emails: AsyncIterable<Item>,
    validator: { validateEmails(emails: NoInfer<Item>[]): ValidationResult },
  ): AsyncGenerator<Item> {
    for await (const email of emails) {
      this.#note(validator.validateEmails([email]), 1);
      yield email;
    }
  }

  warn(warning: ValidationIssue): void {
    if (++this.warningCount <= MAX_WARNINGS_KEPT) this.warnings.push(warning);
  }

  /** A run of the same kind whose count and warnings go nowhere. */
  trial(): FormatRun {
    return new FormatRun(this.formatter, this.expand, this.options);
  }

  /** `result` is about the next `count` emails, and may be a plain object from a user's module. */
  #note(result: Pick<ValidationResult, 'valid'> & Partial<ValidationResult>, count: number): void {
    const placed = new ValidationResult();
    for (const issue of result.issues ?? [...(result.errors ?? []), ...(result.warnings ?? [])]) {
      placed.addIssue(
        issue.emailIndex === undefined ? issue : { ...issue, emailIndex: this.count + issue.emailIndex },
      );
    }
    placed.valid &&= result.valid;
    assertValid(this.formatter.getFormatName(), placed);
    this.count += count;
    for (const warning of placed.warnings) this.warn(warning);
  }

  async *#expanded(emails: AsyncIterable<RawEmail>): AsyncGenerator<Email> {
    for await (const email of emails)
      yield { ...(await this.expand(email)), raw: email.bytes.toString('base64') };
  }
}
