import { randomBytes } from 'node:crypto';
import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { hashPassword } from '../base/passwords.js';
import { addCommand } from './command.js';
import { print, printFacts, printJson, printNote } from './terminal/output.js';

const GENERATED_PASSWORD_BYTES = 24;

export function addHash(program: Command): void {
  addCommand(program, 'hash', 'Hash the password on standard input, for smtp.users.')
    .option('--generate', 'Make up a password, and print it too.')
    .option('--json', 'Print JSON.')
    .action(async ({ generate, json }: { generate?: true; json?: true }) => {
      const password = generate
        ? randomBytes(GENERATED_PASSWORD_BYTES).toString('base64url')
        : await readPassword();
      const hash = await hashPassword(password);
      if (json) return printJson({ ...(generate && { password }), hash });
      if (generate) return printFacts(Object.entries({ Password: password, Hash: hash }));
      await print(`${hash}\n`);
    });
}

async function readPassword(): Promise<string> {
  if (process.stdin.isTTY) printNote('Type the password, which will show, then Enter and Ctrl-D.');
  const input = await text(process.stdin);
  const password = input.replace(/\r?\n$/, '');
  const isOneLine = /^.+$/.test(password);
  if (isOneLine) return password;
  throw new MailcaskError(
    'INVALID_USAGE',
    'Give the password as one line on standard input, or use --generate',
  );
}
