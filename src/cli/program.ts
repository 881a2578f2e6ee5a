// Puts the commands together into the program that parses the command line.
import { Command } from 'commander';
import { formatErrorForUser } from '../base/errors.js';
import { DESCRIPTION, VERSION } from '../base/version.js';
import { addAudit } from './audit.js';
import { addBackup } from './backup.js';
import { addCerts } from './certs.js';
import { addCompletion } from './completion.js';
import { addExamples } from './examples.js';
import { addExpire } from './expire.js';
import { addExport } from './export.js';
import { addGenerate } from './generate.js';
import { addHash } from './hash.js';
import { addHold } from './hold.js';
import { addImport } from './import.js';
import { addList } from './list.js';
import { addMcp } from './mcp.js';
import { addPromote } from './promote.js';
import { addRebuild } from './rebuild.js';
import { addRelease } from './release.js';
import { addRestore } from './restore.js';
import { addRoll } from './roll.js';
import { addSendmail } from './sendmail.js';
import { addServe } from './serve.js';
import { addShow } from './show.js';
import { addStatus } from './status.js';
import { addSync } from './sync.js';
import { addTrustClock } from './trust-clock.js';
import { addVerify } from './verify.js';
import { addWait } from './wait.js';

// The help lists the commands in this order.
const COMMAND_ADDERS = [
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
  addCompletion,
];

export function createProgram(): Command {
  const program = new Command('mailcask')
    .description(DESCRIPTION)
    .version(VERSION)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      outputError: (text, write) =>
        write(`mailcask: ${formatErrorForUser(text.replace(/^error: /, '').trim())}\n`),
    });
  for (const add of COMMAND_ADDERS) add(program);
  addExamples(program);
  return program;
}
