#!/usr/bin/env node
// This is the `mailcask` command. It exits with 0 on success, 1 after a failure, and 2 after a mistake in its usage.
import { basename } from 'node:path';
import { Command, CommanderError } from 'commander';
import { errorCode, formatErrorForUser } from './base/errors.js';
import { DESCRIPTION, VERSION } from './base/version.js';
import { addAudit } from './cli/audit.js';
import { addBackup } from './cli/backup.js';
import { addCerts } from './cli/certs.js';
import { addExpire } from './cli/expire.js';
import { addExport } from './cli/export.js';
import { addGenerate } from './cli/generate.js';
import { addHash } from './cli/hash.js';
import { addHold } from './cli/hold.js';
import { addImport } from './cli/import.js';
import { addList } from './cli/list.js';
import { addMcp } from './cli/mcp.js';
import { addPromote } from './cli/promote.js';
import { addRebuild } from './cli/rebuild.js';
import { addRelease } from './cli/release.js';
import { addRestore } from './cli/restore.js';
import { addRoll } from './cli/roll.js';
import { addSendmail } from './cli/sendmail.js';
import { addServe } from './cli/serve.js';
import { addShow } from './cli/show.js';
import { addStatus } from './cli/status.js';
import { addSync } from './cli/sync.js';
import { addTrustClock } from './cli/trust-clock.js';
import { addVerify } from './cli/verify.js';
import { addWait } from './cli/wait.js';

const EXIT_FAILURE = 1;
const EXIT_USAGE = 2;
const USAGE_ERROR_CODE = /^(INVALID_|UNSUPPORTED_FORMAT$)/;

// Without this, the AWS SDK warns on each run about the version of Node that its later releases need.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

const program = new Command('mailcask')
  .description(DESCRIPTION)
  .version(VERSION)
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({
    outputError: (text, write) =>
      write(`mailcask: ${formatErrorForUser(text.replace(/^error: /, '').trim())}\n`),
  });

// The help lists the commands in this order.
const commandAdders = [
  addServe,
  addList,
  addShow,
  addStatus,
  addWait,
  addRoll,
  addExport,
  addImport,
  addRestore,
  addRelease,
  addMcp,
  addVerify,
  addRebuild,
  addPromote,
  addBackup,
  addSync,
  addExpire,
  addTrustClock,
  addHold,
  addAudit,
  addCerts,
  addHash,
  addSendmail,
  addGenerate,
];
for (const add of commandAdders) add(program);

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
  await program.parseAsync(commandLineArguments(), { from: 'user' });
} catch (error) {
  reportError(error);
}
