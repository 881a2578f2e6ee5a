#!/usr/bin/env node
// The `mailcask` command. Exit status: 0, 1 for a failure, 2 for usage.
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

// The SDK would say on each run which Node its later versions need.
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
for (const add of [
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
])
  add(program);

try {
  // A link named sendmail is that command.
  const implied = basename(process.argv[1] ?? '') === 'sendmail' ? ['sendmail'] : [];
  await program.parseAsync([...implied, ...process.argv.slice(2)], { from: 'user' });
} catch (error) {
  const code = errorCode(error);
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else if (code !== 'EPIPE') {
    // EPIPE only means that a reader such as `head` has seen enough.
    process.stderr.write(`mailcask: ${formatErrorForUser(error)}\n`);
    process.exitCode = /^(INVALID_|UNSUPPORTED_FORMAT$)/.test(code) ? 2 : 1;
  }
}
