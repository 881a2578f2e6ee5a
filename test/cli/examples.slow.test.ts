import { expect, test } from 'vitest';
import { checkQuery } from '../../src/cask/cask.js';
import { queryOf, readConfig } from '../../src/cli/command.js';
import { createProgram } from '../../src/cli/program.js';
import { mailcask } from '../support/processes.js';

/** Returns a command and all commands under it, each with the words that name it. */
function walk(command, words = []) {
  const below = command.commands.flatMap((subcommand) => walk(subcommand, [...words, subcommand.name()]));
  return [{ command, words }, ...below];
}

/** Parses the arguments of an example, and checks its query and its settings, without running the command. */
async function parseExample(line) {
  const [, argumentText] = /mailcask ([^<>)]*)/.exec(line);
  const args = argumentText.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ''));
  const program = createProgram().configureOutput({ writeErr: () => {} });
  let reached;
  for (const entry of walk(program)) {
    if (entry.command.commands.length === 0) entry.command.action(() => void (reached = entry));
  }
  await program.parseAsync(args, { from: 'user' });
  const { command, words } = reached;
  // A command with a query lets unknown flags through to it.
  if (command.registeredArguments.at(-1)?.name() === 'query')
    checkQuery(queryOf(command.processedArgs.at(-1)));
  // The files that an example names do not exist.
  const fileOptions = command.options.filter(({ flags }) => flags.endsWith('<FILE>'));
  for (const option of fileOptions) command.setOptionValue(option.attributeName(), undefined);
  await readConfig(command);
  return words;
}

test.for(walk(createProgram()).map(({ words }) => [['mailcask', ...words].join(' '), words]))(
  'the help of "%s" has examples of it that parse',
  async ([, words]) => {
    const { stdout } = await mailcask([...words, '--help']);
    const [, examples = ''] = stdout.split('\nExamples:\n');
    const lines = examples.split('\n').filter((line) => /^ {2}[^#]/.test(line));
    expect(lines).not.toEqual([]);
    for (const line of lines) expect((await parseExample(line)).slice(0, words.length)).toEqual(words);
  },
);

test.for([
  ['mailcask list --jsno', /unknown option/],
  ['mailcask list before:soon', /soon/],
  ['mailcask serve --profile diary', /profile/],
])('the example "%s" would be caught', async ([line, message]) => {
  await expect(parseExample(line)).rejects.toThrow(message);
});
