// Writes the completion script for fish.
import type { CommandWords, FlagWords, Values } from './command-words.js';

function quote(text: string): string {
  return `'${text.replace(/['\\]/g, String.raw`\$&`)}'`;
}

/** Returns the options of `complete` that offer these values. */
function offer(values: Values): string {
  if (values === 'files') return '-F';
  if (values === 'folders')
    return `-f -a '(__fish_complete_directories (commandline -ct | string replace -r "^--[^=]*=" ""))'`;
  return values.length > 0 ? `-f -a ${quote(values.join(' '))}` : '-f';
}

function flagOptions({ flag, description, values, isValueOptional }: FlagWords): string {
  const options = [flag.startsWith('--') ? `-l ${flag.slice(2)}` : `-s ${flag.slice(1)}`];
  if (values !== undefined && !isValueOptional) options.push('-r');
  if (values !== undefined) options.push(offer(values));
  options.push(`-d ${quote(description)}`);
  return options.join(' ');
}

function commandLines({ path, subcommands, flags, argumentValues }: CommandWords): string {
  const completions = [
    offer(argumentValues),
    ...subcommands.map(({ name, description }) => `-a ${name} -d ${quote(description)}`),
    ...flags.map(flagOptions),
  ];
  return completions
    .map((options) => `complete -c mailcask -n '__mailcask_is ${path}' ${options}\n`)
    .join('');
}

export function fishScript(commands: readonly CommandWords[]): string {
  return `# Completion for mailcask in fish, printed by "mailcask completion fish".
function __mailcask_is --description 'Test which mailcask command is being typed'
    set -l path mailcask
    for word in (commandline -opc)[2..]
        contains -- "$path $word" ${commands.map(({ path }) => quote(path)).join(' ')}; or break
        set path "$path $word"
    end
    test "$path" = "$argv"
end

complete -c mailcask -e
${commands.map(commandLines).join('\n')}`;
}
