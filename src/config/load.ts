// This file gathers the settings. Flags override variables, which override the file, which overrides the profile.
// An error names the bad setting together with where it came from.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { decodeText, readConfigFile } from './config-file.js';
import { configSchema, type Config } from './schema.js';
import { SETTINGS, type Setting } from './setting-list.js';

const MIN_SIMILARITY_TO_SUGGEST = 0.65;

/** Kubernetes sets these in every pod beside a service named mailcask. */
const SERVICE_LINK = /^MAILCASK_(\w+_)?(SERVICE_(HOST|PORT\w*)|PORT_\d+_TCP\w*)$/;

/** Spells out the host in an address such as `:1025`, which Mailpit, as a Go program, reads as every interface. */
const fromGoAddress = (address: string): string => address.replace(/^(?=:\d+$)/, '0.0.0.0');

/** Mailpit's variables are read too, so that its compose files keep working. Mailcask's own variables override them. */
const MAILPIT_VARIABLES: Readonly<Record<string, [name: string, convert?: (value: string) => unknown]>> = {
  'smtp.listen': ['MP_SMTP_BIND_ADDR', fromGoAddress],
  'http.listen': ['MP_UI_BIND_ADDR', fromGoAddress],
  'http.users': ['MP_UI_AUTH', (logins) => logins.split(/\s+/)],
  'http.basePath': ['MP_WEBROOT'],
  'retention.maxMessages': ['MP_MAX_MESSAGES'],
};

export interface ConfigSources {
  /** Holds the value of each flag under its setting's key. */
  flags?: ReadonlyMap<string, unknown>;
  env?: Readonly<Record<string, string | undefined>>;
  file?: string | undefined;
  /** These settings are given in code, in the shape of the file. They override all others. */
  options?: object;
  /** These settings have the shape of the file too, but all others override them. */
  defaults?: object;
}

type SettingTree = Record<string, unknown>;

/** Holds the settings that were given, each of them checked, before a profile fills in the rest. */
export class GivenConfig {
  readonly #given = new Map<string, { value: unknown; origin: string }>();
  readonly #resolved: Partial<Record<Config['profile'], Config>> = {};

  static async read({
    flags = new Map(),
    env = {},
    file = env.MAILCASK_CONFIG,
    options,
    defaults,
  }: ConfigSources): Promise<GivenConfig> {
    const given = new GivenConfig();
    given.#addTree(defaults, '', 'the defaults');
    if (file) given.#addTree(await readConfigFile(file), '', file, dirname(resolve(file)));
    given.#addMailpitVariables(env);
    for (const [name, value] of Object.entries(env)) given.#addVariable(name, value);
    for (const setting of SETTINGS) {
      const flagValue = flags.get(setting.key);
      const value = setting.credential ? readSecret(setting, flagValue, setting.flag) : flagValue;
      given.#add(setting, value, setting.flag);
    }
    given.#addTree(options, '', 'the options');
    return given;
  }

  /** Returns the flag, variable or file that set the key, or undefined if nothing did. */
  originOf(key: string): string | undefined {
    return this.#given.get(key)?.origin;
  }

  /** Returns the whole config, with defaults for what was not given. `profile` applies unless a profile was given. */
  resolve(profile: Config['profile'] = 'catch-all'): Config {
    const chosen = configSchema.shape.profile.parse(this.#given.get('profile')?.value ?? profile);
    this.#resolved[chosen] ??= this.#fillInDefaults(chosen);
    return this.#resolved[chosen];
  }

  #fillInDefaults(chosen: Config['profile']): Config {
    const tree: SettingTree = {};
    for (const { key, journal } of SETTINGS) {
      const profileDefault = chosen === 'journal' ? journal : undefined;
      setInTree(tree, key, this.#given.get(key)?.value ?? profileDefault);
    }
    return configSchema.parse({ ...tree, profile: chosen });
  }

  /** Checks one value and records it. A relative path is resolved against `base`, the folder of the config file. */
  #add(setting: Setting, value: unknown, origin: string, base?: string): void {
    if (value === undefined || value === null) return;
    const result = setting.schema.safeParse(value);
    if (!result.success) {
      const got = setting.secret ? '' : `, got ${JSON.stringify(value)}`;
      throw badSetting(setting.key, origin, `${result.error.issues[0]?.message ?? ''}${got}`);
    }
    this.#given.set(setting.key, { value: setting.path ? resolvePaths(result.data, base) : value, origin });
  }

  #addMailpitVariables(env: NonNullable<ConfigSources['env']>): void {
    for (const setting of SETTINGS) {
      const mailpitVariable = MAILPIT_VARIABLES[setting.key];
      if (!mailpitVariable) continue;
      const [name, convert = String] = mailpitVariable;
      const value = env[name]?.trim();
      if (value) this.#add(setting, convert(value), name);
    }
  }

  #addVariable(name: string, value: string | undefined): void {
    if (!name.startsWith('MAILCASK_') || /^MAILCASK_(CONFIG|URL)$/.test(name) || !value) return;
    const setting = SETTINGS.find(
      ({ variable, key }) => name === variable || (key.endsWith('.listen') && name === `${variable}_LISTEN`),
    );
    const secretInFile = SETTINGS.find(({ variable, secret }) => secret && name === `${variable}_FILE`);
    if (setting) this.#add(setting, value, name);
    else if (secretInFile) this.#add(secretInFile, readSecret(secretInFile, value, name), name);
    else if (!SERVICE_LINK.test(name) && !value.startsWith('tcp://')) {
      throw unknownNameError(
        `variable ${name}`,
        name,
        SETTINGS.map(({ variable }) => variable),
      );
    }
  }

  /**
   * Adds the value at `key`, or all the settings under it if it names a group. The key of the whole config is
   * empty.
   */
  #addTree(tree: unknown, key: string, origin: string, base?: string): void {
    const isGroup = key === '' || SETTINGS.some((setting) => setting.key.startsWith(`${key}.`));
    if (isGroup && typeof tree === 'object' && !Array.isArray(tree)) {
      for (const [name, value] of Object.entries(tree ?? {}))
        this.#addTree(value, key ? `${key}.${name}` : name, origin, base);
      return;
    }
    // `smtp: 127.0.0.1:25` is short for `smtp.listen`, as the flag is.
    const setting = SETTINGS.find((candidate) => candidate.key === key || candidate.key === `${key}.listen`);
    // A blank in a file is most often a template that was not filled, and `profile:` must not mean catch-all.
    const isBlankInFile = tree === null && Boolean(base);
    if (setting && !isGroup && isBlankInFile)
      throw badSetting(key, origin, 'it is blank; give a value or leave the key out');
    const secretInFile = SETTINGS.find((candidate) => candidate.secret && `${candidate.key}File` === key);
    if (setting) this.#add(setting, tree, origin, base);
    else if (secretInFile) this.#add(secretInFile, readSecret(secretInFile, tree, origin, base), origin);
    else if (!isGroup)
      throw unknownNameError(
        `key "${key}" in ${origin}`,
        key,
        SETTINGS.map((known) => known.key),
      );
    else if (tree !== undefined) throw badSetting(key || 'the config', origin, 'expected keys with values');
  }
}

/** Sets the value at a dotted key, and makes the groups that lead to it. */
function setInTree(tree: SettingTree, key: string, value: unknown): void {
  const names = key.split('.');
  let group = tree;
  for (const name of names.slice(0, -1)) {
    group[name] ??= {};
    group = group[name] as SettingTree;
  }
  group[names.at(-1) ?? ''] = value;
}

function resolvePaths(paths: unknown, base = ''): string | string[] {
  const resolveOne = (path: unknown): string => resolve(base, String(path));
  return Array.isArray(paths) ? paths.map(resolveOne) : resolveOne(paths);
}

/** Returns the secret in the file at `path`, without its final line ends, or undefined if no path was given. */
function readSecret({ key }: Setting, path: unknown, origin: string, base = ''): string | undefined {
  if (path === undefined) return undefined;
  try {
    const text = decodeText(readFileSync(resolve(base, typeof path === 'string' ? path : '')));
    if (text === undefined) throw new Error('it is neither UTF-8 nor UTF-16');
    return text.replace(/\r\n?/g, '\n').replace(/\n+$/, '');
  } catch (error) {
    // The message leaves out the path, in case the secret itself was given in its place.
    const reason = formatErrorForUser(error).replace(/ \(.*/, '');
    throw badSetting(key, origin, `its file cannot be read: ${reason}`);
  }
}

export function badSetting(key: string, origin: string | undefined, problem: string): MailcaskError {
  return new MailcaskError(
    'INVALID_CONFIG',
    `Bad value for ${key}${origin ? ` (from ${origin})` : ''}: ${problem}`,
  );
}

/** Returns the error for a name that no setting has. It suggests the most similar known name, if one is close. */
function unknownNameError(what: string, name: string, known: string[]): MailcaskError {
  const [nearest] = known
    .filter((other) => similarity(name, other) > MIN_SIMILARITY_TO_SUGGEST)
    .sort((a, b) => similarity(name, b) - similarity(name, a));
  const suggestion = nearest ? `; did you mean ${nearest}?` : '';
  return new MailcaskError('INVALID_CONFIG', `Unknown ${what}${suggestion}`);
}

/** Returns the share of letter pairs that two names have in common, from 0 to 1 (Dice's coefficient). */
function similarity(first: string, second: string): number {
  const firstPairs = letterPairsOf(first);
  const secondPairs = letterPairsOf(second);
  const shared = [...secondPairs].filter((pair) => firstPairs.has(pair));
  return (2 * shared.length) / (firstPairs.size + secondPairs.size);
}

function letterPairsOf(name: string): Set<string> {
  const letters = name.toLowerCase().replace(/^mailcask|[^a-z]/g, '');
  const pairs = new Set<string>();
  for (let at = 0; at + 2 <= letters.length; at++) pairs.add(letters.slice(at, at + 2));
  return pairs;
}
