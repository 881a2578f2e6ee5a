// This file gathers the settings. Flags override variables, which override the file, which overrides the profile.
// An error names the bad setting together with where it came from.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { ForeignVariables, type Translation } from './compat/foreign-variables.js';
import { translateMailHogVariables } from './compat/mailhog-variables.js';
import { translateMailpitVariables } from './compat/mailpit-variables.js';
import { decodeText, readConfigFile } from './config-file.js';
import { configSchema, type Config } from './schema.js';
import { SETTINGS, type Setting } from './setting-list.js';

const MIN_SIMILARITY_TO_SUGGEST = 0.65;

/** Kubernetes sets these in every pod beside a service named mailcask. */
const SERVICE_LINK = /^MAILCASK_(\w+_)?(SERVICE_(HOST|PORT\w*)|PORT_\d+_TCP\w*)$/;

/** These variables of Mailpit count as Mailcask's own: they override the file, and a bad value is an error. */
const ADOPTED_VARIABLE = /^MP_(SMTP_BIND_ADDR|UI_BIND_ADDR|UI_AUTH|WEBROOT|MAX_MESSAGES)$/;

/** These keys say who may use a server, so it must not start without them. No other command needs them. */
const RESTRICTIONS = new Set(['http.users', 'smtp.users', 'smtp.allowRecipients']);

/** A variable that was left over from a Mailpit must not make a journal expire, refuse or send on its mail. */
const NOT_FOR_A_JOURNAL = new Set([
  'retention.maxAge',
  'faults',
  'smtp.maxSize',
  'smtp.maxRecipients',
  'smtp.allowRecipients',
  'relay.forward',
]);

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
  readonly #given = new Map<string, { value: unknown; origin: string; isForeign?: boolean }>();
  #resolved: Partial<Record<Config['profile'], Config>> = {};
  readonly #foreignRestrictions = new Map<Setting, Translation>();
  readonly #failedUnlessJournal = new Map<string, unknown>();
  #unusedVariables: string[] = [];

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
    for (const [name, value] of Object.entries(env)) given.#addVariable(name, value);
    for (const setting of SETTINGS) {
      const flagValue = flags.get(setting.key);
      const value = setting.credential ? readSecret(setting, flagValue, setting.flag) : flagValue;
      given.#add(setting, value, setting.flag);
    }
    given.#addTree(options, '', 'the options');
    await given.#addForeignVariables(env, file);
    return given;
  }

  /**
   * Adds the logins and the limit on recipients that variables of Mailpit and MailHog ask for, and throws if one cannot
   * be honoured. Only a server calls this, so no other command fails on a password file or waits for its hashes.
   */
  async addForeignRestrictions(): Promise<void> {
    for (const [setting, translation] of this.#foreignRestrictions) {
      try {
        await this.#addTranslation(setting, translation);
      } catch (error) {
        if (!NOT_FOR_A_JOURNAL.has(setting.key)) throw error;
        this.#failedUnlessJournal.set(translation.variable, error);
      }
      this.#resolved = {};
    }
  }

  /** Throws for a limit that could not be added, unless this is a journal. Only the open folder can tell that. */
  assertRestrictionsAdded(profile: Config['profile']): void {
    if (profile === 'journal') return;
    for (const error of this.#failedUnlessJournal.values()) throw error;
  }

  /** Returns the flag, variable or file that set the key, or undefined if nothing did. */
  originOf(key: string): string | undefined {
    const given = this.#given.get(key);
    // Another program's store only moves the default folder. It must not keep `sendmail` from a running server.
    return key === 'data' && given?.isForeign ? undefined : given?.origin;
  }

  /** Returns the variables of Mailpit and MailHog that are set, but have no effect under this profile. */
  listUnusedVariables(profile: Config['profile']): string[] {
    const passedOver = [...this.#given]
      .filter(([key]) => this.#isPassedOver(key, profile))
      .map(([, { origin }]) => origin);
    const ofJournal = [...passedOver, ...this.#failedUnlessJournal.keys()];
    return [...this.#unusedVariables, ...ofJournal.map((name) => `${name} (this is a journal)`)].sort();
  }

  #isPassedOver(key: string, profile: Config['profile']): boolean {
    return profile === 'journal' && NOT_FOR_A_JOURNAL.has(key) && this.#given.get(key)?.isForeign === true;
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
      const value = this.#isPassedOver(key, chosen) ? undefined : this.#given.get(key)?.value;
      setInTree(tree, key, value ?? profileDefault);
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

  /** Adds what the variables of Mailpit and MailHog say, where Mailcask's own sources leave room for it. */
  async #addForeignVariables(
    env: NonNullable<ConfigSources['env']>,
    file: string | undefined,
  ): Promise<void> {
    const variables = new ForeignVariables(env, (key) => this.#given.has(key));
    await translateMailpitVariables(variables);
    // MailHog's come last, because the Docker image sets Mailpit's addresses as its defaults.
    translateMailHogVariables(variables);
    const relayVariables = variables.translations.filter(isForRelay).map(({ variable }) => variable);
    for (const setting of SETTINGS) {
      const origin = this.originOf(setting.key);
      const translation = variables.translations.findLast(({ key, variable }) => {
        const hasRoom = origin === undefined || (origin === file && ADOPTED_VARIABLE.test(variable));
        return key === setting.key && hasRoom;
      });
      if (!translation) continue;
      if (ADOPTED_VARIABLE.test(translation.variable)) await this.#addTranslation(setting, translation);
      else if (RESTRICTIONS.has(setting.key)) this.#foreignRestrictions.set(setting, translation);
      else await this.#addOrPassOver(setting, translation, variables);
    }
    if (relayVariables.some((name) => variables.isPassedOver(name))) this.#dropForeignRelay();
    this.#unusedVariables = variables.listUnused();
  }

  async #addTranslation(setting: Setting, translation: Translation): Promise<void> {
    this.#add(setting, await valueOfTranslation(translation), translation.variable);
    const given = this.#given.get(setting.key);
    if (given) given.isForeign = true;
  }

  /** A value that cannot be used only joins the warning, as it may be a leftover that was never meant for Mailcask. */
  async #addOrPassOver(
    setting: Setting,
    translation: Translation,
    variables: ForeignVariables,
  ): Promise<void> {
    try {
      await this.#addTranslation(setting, translation);
    } catch (error) {
      const problem = formatErrorForUser(error).replace(/^Bad value for .*?\): /, '');
      variables.passOver(translation.variable, problem);
    }
  }

  /** A relay is taken whole or not at all, so that it never runs without one of its limits. */
  #dropForeignRelay(): void {
    for (const [key, { isForeign }] of this.#given) {
      if (isForeign && isForRelay({ key })) this.#given.delete(key);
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

const isForRelay = ({ key }: { key: string }): boolean => key.startsWith('relay.');

async function valueOfTranslation({ key, variable, value }: Translation): Promise<unknown> {
  try {
    return await value();
  } catch (error) {
    throw badSetting(key, variable, formatErrorForUser(error));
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
