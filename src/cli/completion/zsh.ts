// Writes the completion script for zsh. It works both as a file named _mailcask in $fpath and when it is sourced.
import type { CommandWords, FlagWords, Values } from './command-words.js';

function quote(text: string): string {
  return `'${text.replaceAll("'", String.raw`'\''`)}'`;
}

/** Escapes the characters that separate the parts of a specification for `_arguments`. */
function escapeSeparators(text: string): string {
  return text.replace(/[\\[\]:]/g, String.raw`\$&`);
}

function actionFor(values: Values): string {
  if (values === 'files') return '_files';
  if (values === 'folders') return '_files -/';
  // Free text gets an empty list. With no action at all, zsh would list a matching flag and never insert it.
  return `(${escapeSeparators(values.join(' '))})`;
}

/** The star lets a flag be repeated, and the equals sign lets a long flag have its value in the same word. */
function flagSpecification({ flag, description, values, isValueOptional }: FlagWords): string {
  const explanation = `[${escapeSeparators(description)}]`;
  if (values === undefined) return `*${flag}${explanation}`;
  const joiner = flag.startsWith('--') ? '=' : '+';
  return `*${flag}${joiner}${explanation}${isValueOptional ? '::' : ':'}value:${actionFor(values)}`;
}

function commandCase({ path, subcommands, flags, argumentValues }: CommandWords): string {
  const hasSubcommands = subcommands.length > 0;
  const argument = hasSubcommands
    ? '1:command:{_describe command subcommands}'
    : `*:argument:${actionFor(argumentValues)}`;
  const specifications = [...flags.map(flagSpecification), argument];
  const entries = subcommands.map(({ name, description }) => `${name}:${description}`);
  const toLines = (items: string[]): string => items.map((item) => `        ${quote(item)}\n`).join('');
  const subcommandList = hasSubcommands ? `      subcommands=(\n${toLines(entries)}      )\n` : '';
  return `    '${path}')\n${subcommandList}      specifications=(\n${toLines(specifications)}      ) ;;\n`;
}

export function zshScript(commands: readonly CommandWords[]): string {
  return `#compdef mailcask
# Completion for mailcask in zsh, printed by "mailcask completion zsh".
_mailcask() {
  local command_path=mailcask
  local -a subcommands specifications
  while (( CURRENT > 2 )); do
    case "$command_path $words[2]" in
      ${commands.map(({ path }) => `'${path}'`).join(' | ')})
        command_path="$command_path $words[2]"
        shift words
        (( CURRENT-- )) ;;
      *) break ;;
    esac
  done

  case $command_path in
${commands.map(commandCase).join('')}  esac
  _arguments -S : $specifications
}

if [[ $funcstack[1] == _mailcask ]]; then
  _mailcask "$@"
else
  compdef _mailcask mailcask
fi
`;
}
