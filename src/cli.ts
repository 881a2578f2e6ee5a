#!/usr/bin/env node
// The `mailcask` command. Exit status: 0, 1 for a failure, 2 for usage.
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { errorCode, formatErrorForUser } from './base/errors.js';
import { addExport } from './cli/export.js';
import { addImport } from './cli/import.js';
import { addList } from './cli/list.js';
import { addRoll } from './cli/roll.js';
import { addServe } from './cli/serve.js';
import { addShow } from './cli/show.js';
import { addStatus } from './cli/status.js';

const { version, description } = JSON.parse(
  readFileSync(new URL('../package.json', import.meta.url), 'utf8'),
) as Record<string, string>;

const program = new Command('mailcask')
  .description(description ?? '')
  .version(version ?? '')
  .enablePositionalOptions()
  .exitOverride()
  .configureOutput({
    outputError: (text, write) =>
      write(`mailcask: ${formatErrorForUser(text.replace(/^error: /, '').trim())}\n`),
  });
for (const add of [addServe, addList, addShow, addStatus, addRoll, addExport, addImport]) add(program);

try {
  await program.parseAsync();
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
