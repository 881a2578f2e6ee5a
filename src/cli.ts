#!/usr/bin/env node
// This is the `mailcask` command. It exits with 0 on success, 1 after a failure, and 2 after a mistake in its usage.
import { basename } from 'node:path';
import { CommanderError } from 'commander';
import { errorCode, formatErrorForUser } from './base/errors.js';
import { createProgram } from './cli/program.js';

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;
const USAGE_ERROR_CODE = /^(INVALID_|UNSUPPORTED_FORMAT$)/;

// Without this, the AWS SDK warns on each run about the version of Node that its later releases need.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

/** Returns the arguments of the command. When it is run through a link named sendmail, that is the subcommand. */
function commandLineArguments(): string[] {
  const given = process.argv.slice(2);
  const isRunAsSendmail = basename(process.argv[1] ?? '') === 'sendmail';
  return isRunAsSendmail ? ['sendmail', ...given] : given;
}

/** Prints an error and sets the exit status. */
function reportError(error: unknown): void {
  if (error instanceof CommanderError) {
    // Commander has printed its own message. It also throws after --help and --version, with an exit code of 0.
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
    return;
  }
  const code = errorCode(error);
  // EPIPE only means that a reader such as `head` has seen enough.
  if (code === 'EPIPE') return;
  process.stderr.write(`mailcask: ${formatErrorForUser(error)}\n`);
  process.exitCode = USAGE_ERROR_CODE.test(code) ? EXIT_USAGE : EXIT_FAILURE;
}

try {
  await createProgram().parseAsync(commandLineArguments(), { from: 'user' });
} catch (error) {
  reportError(error);
}
