// Holds what the commands share: their flags, which mostly come from the config schema, and opening the data folder.
import { Option, type Command } from 'commander';
import { MailcaskError } from '../base/errors.js';
import { silentLog, type Log } from '../base/log.js';
import type { FrontEndCask } from '../cask/front-end-cask.js';
import { GivenConfig } from '../config/load.js';
import { SETTINGS, type Setting } from '../config/setting-list.js';
import { printNote } from './terminal/output.js';

/** Every command has the flags of these settings. */
const GLOBAL_SETTINGS = /^(data|profile)$/;

function optionFor({ flag, placeholder, description, default: defaultValue }: Setting): Option {
  const valueSyntax = placeholder ? `<${placeholder}>` : '[true|false]';
  const defaultText = [defaultValue ?? []].flat().map(String).join(',');
  const help = defaultText ? `${description} Default: ${defaultText}` : description;
  return new Option(`${flag} ${valueSyntax}`, help);
}

/** Adds a command with the flags of the settings whose keys match `keys`. */
export function addCommand(
  program: Command,
  name: string,
  description: string,
  keys = GLOBAL_SETTINGS,
): Command {
  const command = program.command(name).description(description).optionsGroup('Settings:');
  command.option('--config <FILE>', 'A YAML or JSON config file.');
  for (const setting of SETTINGS) {
    if (GLOBAL_SETTINGS.test(setting.key) || keys.test(setting.key)) command.addOption(optionFor(setting));
  }
  return command.optionsGroup('Options:');
}

/**
 * Takes the rest of the line as a query. A negated term looks like a flag, so unknown flags are let through
 * here, and `queryOf` refuses those that cannot be terms.
 */
export function addQueryArgument(command: Command): Command {
  return command
    .argument('[query...]', 'Such as: from:ann@example.com invoice -is:read')
    .allowUnknownOption()
    .helpOption('--help');
}

/** Joins the words of a query. It throws if one of them is an unknown flag, and warns of one like a short flag. */
export function queryOf(words: readonly string[]): string {
  const flag = words.find((word) => word.startsWith('--'));
  if (flag) throw new MailcaskError('INVALID_USAGE', `unknown option '${flag}'`);
  // Without a warning, `export -o mail.mbox` would seem to succeed, with the mail that has the word "mail.mbox".
  const likeShortFlag = words.find((word) => /^-[a-z]$/i.test(word));
  if (likeShortFlag)
    printNote(
      `Warning: "${likeShortFlag}" is not a flag here, so it is part of the query. --help lists the flags.`,
    );
  return words.join(' ');
}

export function addUrlOption(command: Command): Command {
  return command.option(
    '--url <URL>',
    'Ask the sink at this URL, not the data folder. Default: MAILCASK_URL',
  );
}

/**
 * Returns the URL of the server to ask, or undefined if the data folder is to be opened. --data overrides
 * MAILCASK_URL.
 */
export function serverUrlOf(command: Command): string | undefined {
  const { url, data } = command.opts<{ url?: string; data?: string }>();
  return url ?? (data === undefined ? process.env.MAILCASK_URL : undefined);
}

export function readConfig(command: Command): Promise<GivenConfig> {
  const options = command.opts<Record<string, unknown> & { config?: string }>();
  const flags = new Map(
    SETTINGS.map((setting) => [setting.key, options[optionFor(setting).attributeName()]]),
  );
  return GivenConfig.read({ flags, env: process.env, file: options.config });
}

const logAsNote: Log['warn'] = (_fields, message) => printNote(message);

/** Opens the command's data folder, calls `use`, and closes the folder again. */
export async function withCask(
  command: Command,
  role: 'reader' | 'writer',
  use: (cask: FrontEndCask) => Promise<void>,
): Promise<void> {
  const given = await readConfig(command);
  const { openForFrontEnd } = await import('../cask/open-cask.js');
  const cask = await openForFrontEnd(given, {
    role,
    via: 'cli',
    log: { ...silentLog, warn: logAsNote, error: logAsNote },
  });
  try {
    await use(cask);
  } finally {
    await cask.close();
  }
}

export type PrintFormat = 'table' | 'json' | 'markdown';

export function addFormatOption(command: Command): Command {
  const format = new Option('--format <FORMAT>', 'How to print it.')
    .choices(['table', 'json', 'markdown', 'md'])
    .default('table');
  return command
    .addOption(format)
    .addOption(new Option('--json', 'Short for --format json.').implies({ format: 'json' }));
}

export function printFormatOf({ format }: { format: PrintFormat | 'md' }): PrintFormat {
  return format === 'md' ? 'markdown' : format;
}
