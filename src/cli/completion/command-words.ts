// Works out from the definitions of the commands what may be typed after each of them, for the scripts of all shells.
import type { Argument, Command, Option } from 'commander';
import { SETTINGS } from '../../config/setting-list.js';
import { BUILT_IN_FORMATS } from '../export.js';
import { LATEST } from '../message-id.js';

/** A value is completed from the file system or from a list of words. The list is empty for free text. */
export type Values = 'files' | 'folders' | readonly string[];

export interface FlagWords {
  /** The flag has its dashes, as in `--data` and `-t`. */
  flag: string;
  description: string;
  /** This is undefined for a flag that takes no value. */
  values: Values | undefined;
  isValueOptional: boolean;
}

export interface CommandWords {
  /** The path is the command as it is typed, such as `mailcask hold place`. */
  path: string;
  subcommands: { name: string; description: string }[];
  flags: FlagWords[];
  argumentValues: Values;
}

/** Returns the words of a command, followed by those of all commands under it. */
export function describeCommands(command: Command, path = command.name()): CommandWords[] {
  const help = command.createHelp();
  const subcommands = help.visibleCommands(command).map((subcommand) => ({
    name: subcommand.name(),
    description: subcommand.description(),
  }));
  const lastArgument = command.registeredArguments.at(-1);
  const words: CommandWords = {
    path,
    subcommands,
    flags: help.visibleOptions(command).flatMap(describeOption),
    argumentValues: lastArgument ? valuesOfArgument(lastArgument) : [],
  };
  if (subcommands.length === 0) return [words];
  // Commander adds a `help` command beside the subcommands, which takes the name of one of them.
  const helpWords: CommandWords = {
    path: `${path} help`,
    subcommands: [],
    flags: [],
    argumentValues: command.commands.map((subcommand) => subcommand.name()),
  };
  const wordsBelow = command.commands.flatMap((subcommand) =>
    describeCommands(subcommand, `${path} ${subcommand.name()}`),
  );
  return [words, helpWords, ...wordsBelow];
}

function describeOption(option: Option): FlagWords[] {
  const flags = [option.short, option.long].filter((flag) => flag !== undefined);
  const takesValue = option.required || option.optional;
  return flags.map((flag) => ({
    flag,
    description: firstSentenceOf(option.description),
    values: takesValue ? valuesOfOption(option) : undefined,
    isValueOptional: option.optional,
  }));
}

function firstSentenceOf(text: string): string {
  return text.replace(/\.(\s.*)?$/s, '');
}

function valuesOfOption({ argChoices, flags, long }: Option): Values {
  if (argChoices) return argChoices;
  // The placeholder is the word in brackets in the help, such as the FILE of `--config <FILE>`.
  const placeholder = /[<[](.*)[>\]]/.exec(flags)?.[1] ?? '';
  if (placeholder.includes('|')) return placeholder.split('|');
  if (placeholder.startsWith('FORMAT')) return BUILT_IN_FORMATS;
  if (placeholder === 'DIR') return 'folders';
  // A setting says itself whether it names a file, as its PATH may be one in a URL or in a bucket.
  const setting = SETTINGS.find(({ flag }) => flag === long);
  const namesFile = setting ? (setting.path ?? setting.credential) : /^(FILE|PATH)$/.test(placeholder);
  return namesFile ? 'files' : [];
}

const VALUES_BY_ARGUMENT_NAME: Readonly<Record<string, Values>> = {
  id: [LATEST],
  paths: 'files',
  folder: 'folders',
};

function valuesOfArgument(argument: Argument): Values {
  return argument.argChoices ?? VALUES_BY_ARGUMENT_NAME[argument.name()] ?? [];
}
