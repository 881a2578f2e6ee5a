// Writes the completion script for bash. It needs neither the bash-completion package nor anything newer than bash 3.2.
import type { CommandWords, Values } from './command-words.js';

/** Returns the values as the script holds them: a list of words, or a kind of path after a slash. */
function encodeValues(values: Values): string {
  return typeof values === 'string' ? `/${values}` : values.join(' ');
}

function commandCase({ path, subcommands, flags, argumentValues }: CommandWords): string {
  const values = subcommands.length > 0 ? subcommands.map(({ name }) => name) : argumentValues;
  const valueCases = flags.flatMap(({ flag, values: flagValues, isValueOptional }) => {
    if (flagValues === undefined) return [];
    const assignment = `values='${encodeValues(flagValues)}'`;
    // After a flag whose value is optional, a dash starts the next flag.
    return [`        ${flag}) ${assignment}${isValueOptional ? '' : '; flags='} ;;\n`];
  });
  return `    '${path}')
      flags='${flags.map(({ flag }) => flag).join(' ')}'
      values='${encodeValues(values)}'
      case $previous in
${valueCases.join('')}      esac ;;
`;
}

export function bashScript(commands: readonly CommandWords[]): string {
  return `# Completion for mailcask in bash, printed by "mailcask completion bash".
_mailcask() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]}
  local path=mailcask flags= values= index IFS=$' \\t\\n'
  for ((index = 1; index < COMP_CWORD; index++)); do
    case "$path \${COMP_WORDS[index]}" in
      ${commands.map(({ path }) => `'${path}'`).join(' | ')})
        path="$path \${COMP_WORDS[index]}" ;;
      *) break ;;
    esac
  done

  # Bash splits --flag=value into three words.
  if [[ $current == = ]]; then
    current=
  elif [[ $previous == = ]]; then
    previous=\${COMP_WORDS[COMP_CWORD-2]}
  fi

  case $path in
${commands.map(commandCase).join('')}  esac

  if [[ $current == -* ]]; then values=$flags; fi
  COMPREPLY=()
  # Readline completes and quotes the paths itself. Bash 3.2 has no compopt to ask it for that.
  case $values in
    /files) compopt -o default 2>/dev/null || { IFS=$'\\n'; COMPREPLY=($(compgen -f -- "$current")); } ;;
    /folders) compopt -o dirnames 2>/dev/null || { IFS=$'\\n'; COMPREPLY=($(compgen -d -- "$current")); } ;;
    *) COMPREPLY=($(compgen -W "$values" -- "$current")) ;;
  esac
  return 0
}
complete -F _mailcask mailcask
`;
}
