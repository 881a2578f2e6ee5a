// The `completion` command. It prints a script that has all the words in it, so that a Tab does not start Node.
import { Argument, type Command } from 'commander';
import { bashScript } from './completion/bash.js';
import { describeCommands } from './completion/command-words.js';
import { fishScript } from './completion/fish.js';
import { zshScript } from './completion/zsh.js';
import { print } from './terminal/output.js';

const SCRIPT_WRITERS = { bash: bashScript, zsh: zshScript, fish: fishScript };

export function addCompletion(program: Command): void {
  program
    .command('completion')
    .description('Print the script that completes commands and flags in a shell.')
    .addArgument(new Argument('<shell>', 'The shell to print it for.').choices(Object.keys(SCRIPT_WRITERS)))
    .action((shell: keyof typeof SCRIPT_WRITERS) => print(SCRIPT_WRITERS[shell](describeCommands(program))));
}
