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

/** Returns the file extension for what `FormatRun.stream` yields. A Maildir is streamed as a zip. */
export const streamExtension = (formatter: IFileFormatter): string =>
  extensionOf(formatter) + (formatter instanceof MaildirFormatter ? '.zip' : '');

/** A run writes one roll or one export in one format. An export that is split makes several streams of one run. */
export class FormatRun {
  count = 0;
  warningCount = 0;
  /** Only the first warnings are kept, so that memory does not grow with the archive. */
  readonly warnings: ValidationIssue[] = [];

  constructor(
    readonly formatter: IFileFormatter,
    private readonly expand: Expand,
    readonly options: FormatterOptions = {},
  ) {}

  /** Yields the formatted emails. `extraOptions` override the run's options for this stream. */
  async *stream(
    emails: AsyncIterable<RawEmail>,
    extraOptions: FormatterOptions = {},
  ): AsyncGenerator<Uint8Array | string> {
    const { formatter } = this;
    const options = { ...this.options, ...extraOptions };
    try {
      if (formatter instanceof RawFormatter) {
        yield* formatter.formatRaw(this.validated(emails, formatter), options);
      } else if (formatter.formatStream) {
        yield* formatter.formatStream(this.validated(this.#expanded(emails), formatter), options);
      } else {
        const all: Email[] = [];
        for await (const email of this.#expanded(emails)) all.push(email);
        this.#recordValidation(formatter.validateEmails(all), all.length);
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

  /** Passes the emails on, and counts them. It throws at the first one that the validator refuses. */
  async *validated<Item>(
    emails: AsyncIterable<Item>,
    validator: { validateEmails(emails: NoInfer<Item>[]): ValidationResult },
  ): AsyncGenerator<Item> {
    for await (const email of emails) {
      this.#recordValidation(validator.validateEmails([email]), 1);
      yield email;
    }
  }

  warn(warning: ValidationIssue): void {
    this.warningCount++;
    if (this.warningCount <= MAX_WARNINGS_KEPT) this.warnings.push(warning);
  }

  /** Returns a run in the same format whose count and warnings do not add to those of this run. */
  trialRun(): FormatRun {
    return new FormatRun(this.formatter, this.expand, this.options);
  }

  /**
   * Counts the next `count` emails and keeps the warnings about them, or throws if they are not valid. `result` may
   * be a plain object from a user's module.
   */
  #recordValidation(
    result: Pick<ValidationResult, 'valid'> & Partial<ValidationResult>,
    count: number,
  ): void {
    // The formatter numbers the emails that it was shown, but a report must number them within the whole run.
    const renumbered = new ValidationResult();
    const issues = result.issues ?? [...(result.errors ?? []), ...(result.warnings ?? [])];
    for (const issue of issues) {
      if (issue.emailIndex === undefined) renumbered.addIssue(issue);
      else renumbered.addIssue({ ...issue, emailIndex: this.count + issue.emailIndex });
    }
    renumbered.valid &&= result.valid;
    assertValid(this.formatter.getFormatName(), renumbered);
    this.count += count;
    for (const warning of renumbered.warnings) this.warn(warning);
  }

  async *#expanded(emails: AsyncIterable<RawEmail>): AsyncGenerator<Email> {
    for await (const email of emails) {
      const message = await this.expand(email);
      yield { ...message, raw: email.bytes.toString('base64') };
    }
  }
}
