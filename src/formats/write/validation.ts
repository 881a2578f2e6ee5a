// Collects the errors and warnings that a formatter has about emails before it writes them.
import { MB, formatSize } from '../../base/units.js';
import type { Message } from '../../message/types.js';

const LARGE_EMAIL_SIZE = 10 * MB;
const ADDRESS = /^(?:[^\s@]+|".+")@[^\s@]+$/;

export interface ValidationIssue {
  code: string;
  message: string;
  /** An error stops an export; a warning is reported. */
  severity: 'ERROR' | 'WARNING';
  emailIndex?: number;
  fieldPath?: string;
  metadata?: Record<string, unknown>;
}

export class ValidationResult {
  valid = true;
  readonly issues: ValidationIssue[] = [];
  readonly errors: ValidationIssue[] = [];
  readonly warnings: ValidationIssue[] = [];

  addIssue(issue: ValidationIssue): void {
    this.issues.push(issue);
    if (issue.severity === 'ERROR') this.errors.push(issue);
    else this.warnings.push(issue);
    this.valid = this.errors.length === 0;
  }
}

type UncheckedEmail = Partial<Message & { text: string; html: string | null }>;

/**
 * Runs the checks of the built-in formats. What a sender can cause is only a warning, so that all mail is archived.
 */
export function validateMessages(emails: readonly UncheckedEmail[]): ValidationResult {
  const result = new ValidationResult();
  emails.forEach((email, emailIndex) => {
    const { id, size = 0, from } = email;
    const warn = (code: string, fieldPath: string, problem: string, metadata?: object): void => {
      const message = `Message ${id ?? emailIndex} ${problem}`;
      result.addIssue({
        code,
        message,
        severity: 'WARNING',
        emailIndex,
        fieldPath,
        metadata: { id, ...metadata },
      });
    };
    if (!id) {
      result.addIssue({
        code: 'MISSING_ID',
        message: `Email ${emailIndex} has no id`,
        severity: 'ERROR',
        emailIndex,
        fieldPath: 'id',
      });
    }
    if (size > LARGE_EMAIL_SIZE) warn('LARGE_EMAIL', 'size', `is large (${formatSize(size)})`, { size });
    if (!from) warn('MISSING_SENDER', 'from', 'has no sender');
    else if (!ADDRESS.test(from.address))
      warn('INVALID_SENDER', 'from.address', 'has a sender that is no address');
    if (!email.date) warn('MISSING_DATE', 'date', 'has no readable date');
    const hasText = [email.text ?? email.snippet, email.html].some((text) => text?.trim());
    if (!hasText && !email.attachments?.length)
      warn('EMPTY_CONTENT', 'text', 'has neither text nor attachments');
  });
  return result;
}
