// Gathers the settings from where they were given. Flags beat variables, which beat the file, which beats the
// profile. Whatever is wrong is named together with where it came from.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { MailcaskError, formatErrorForUser } from '../base/errors.js';
import { decodeText, readConfigFile } from './config-file.js';
import { configSchema, type Config } from './schema.js';
import { SETTINGS, type Setting } from './settings.js';

/** Kubernetes sets these in every pod beside a service named mailcask. */
const SERVICE_LINK = /^MAILCASK_(\w+_)?(SERVICE_(HOST|PORT\w*)|PORT_\d+_TCP\w*)$/;

/** Go reads `:1025` as every interface. */
const goAddress = (address: string): string => address.replace(/^(?=:\d+$)/, '0.0.0.0');

/** Mailpit's names for our keys, so that its compose files keep working. Our own variables beat them. */
const MAILPIT_VARIABLES: Readonly<Record<string, [name: string, convert?: (value: string) => unknown]>> = {
  'smtp.listen': ['MP_SMTP_BIND_ADDR', goAddress],
  'http.listen': ['MP_UI_BIND_ADDR', goAddress],
  'http.users': ['MP_UI_AUTH', (logins) => logins.split(/\s+/)],
  'http.basePath': ['MP_WEBROOT'],
  'retention.maxMessages': ['MP_MAX_MESSAGES'],
};

export interface ConfigSources {
  /** By key. */
  flags?: ReadonlyMap<string, unknown>;
  env?: Readonly<Record<string, string | undefined>>;
  file?: string | undefined;
  /** Settings given in code, shaped like the file. They beat all others. */
  options?: object;
  /** The same, but all others beat them. */
  defaults?: object;
}

/** The settings that were given, each checked, before a profile fills in the rest. */
export class GivenConfig {
  readonly #given = new Map<string, { value: unknown; origin: string }>();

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
      const value = flags.get(setting.key);
      given.#add(
        setting,
        setting.credential ? readSecret(setting, value, setting.flag) : value,
        setting.flag,
      );
    }
    given.#addTree(options, '', 'the options');
    return given;
  }

  /** The flag, variable or file that set the key; undefined if nothing did. */
  originOf(key: string): string | undefined {
    return this.#given.get(key)?.origin;
  }

  /** `profile` applies unless one was given. */
  resolve(profile: Config['profile'] = 'catch-all'): Config {
    const chosen = configSchema.shape.profile.parse(this.#given.get('profile')?.value ?? profile);
    const tree: Record<string, unknown> = {};
    for (const { key, journal } of SETTINGS) {
      const names = key.split('.');
      const group = names.slice(0, -1).reduce((parent, name) => (parent[name] ??= {}) as typeof tree, tree);
      group[names.at(-1) ?? ''] = this.#given.get(key)?.value ?? (chosen === 'journal' ? journal : undefined);
    }
    return configSchema.parse({ ...tree, profile: chosen });
  }

  #add(setting: Setting, value: unknown, origin: string, base?: string): void {
    if (value === undefined || value === null) return;
    const result = setting.schema.safeParse(value);
    if (!result.success) {
      const got = setting.secret ? '' : `, got ${JSON.stringify(value)}`;
      throw badSetting(setting.key, origin, `${result.error.issues[0]?.message ?? ''}${got}`);
    }
    const place = (path: unknown): string => resolve(base ?? '', String(path));
    const placed = (): unknown => (Array.isArray(result.data) ? result.data.map(place) : place(result.data));
    this.#given.set(setting.key, { value: setting.path ? placed() : value, origin });
  }

  #addMailpitVariables(env: NonNullable<ConfigSources['env']>): void {
    for (const setting of SETTINGS) {
      const [name, convert = String] = MAILPIT_VARIABLES[setting.key] ?? [];
      const value = name && env[name]?.trim();
      if (value) this.#add(setting, convert(value), name);
    }
  }

  #addVariable(name: string, value: string | undefined): void {
    if (!name.startsWith('MAILCASK_') || /^MAILCASK_(CONFIG|URL)$/.test(name) || !value) return;
    const setting = SETTINGS.find(
      ({ variable, key }) => name === variable || (key.endsWith('.listen') && name === `${variable}_LISTEN`),
    );
    const inFile = SETTINGS.find(({ variable, secret }) => secret && name === `${variable}_FILE`);
    if (setting) this.#add(setting, value, name);
    else if (inFile) this.#add(inFile, readSecret(inFile, value, name), name);
    else if (!SERVICE_LINK.test(name) && !value.startsWith('tcp://')) {
      throw unknownName(
        `variable ${name}`,
        name,
        SETTINGS.map(({ variable }) => variable),
      );
    }
  }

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
    if (setting && !isGroup && tree === null && base)
      throw badSetting(key, origin, 'it is blank; give a value or leave the key out');
    const inFile = SETTINGS.find((candidate) => candidate.secret && `${candidate.key}File` === key);
    if (setting) this.#add(setting, tree, origin, base);
    else if (inFile) this.#add(inFile, readSecret(inFile, tree, origin, base), origin);
    else if (!isGroup)
      throw unknownName(
        `key "${key}" in ${origin}`,
        key,
        SETTINGS.map((known) => known.key),
      );
    else if (tree !== undefined) throw badSetting(key || 'the config', origin, 'expected keys with values');
  }
}

function readSecret({ key }: Setting, path: unknown, origin: string, base = ''): string | undefined {
  if (path === undefined) return undefined;
  try {
    const text = decodeText(readFileSync(resolve(base, typeof path === 'string' ? path : '')));
    if (text === undefined) throw new Error('it is neither UTF-8 nor UTF-16');
    return text.replace(/\r\n?/g, '\n').replace(/\n+$/, '');
  } catch (error) {
    // Without the path, in case the secret itself was given there.
    throw badSetting(
      key,
      origin,
      `its file cannot be read: ${formatErrorForUser(error).replace(/ \(.*/, '')}`,
    );
  }
}

export function badSetting(key: string, origin: string | undefined, problem: string): MailcaskError {
  return new MailcaskError(
    'INVALID_CONFIG',
    `Bad value for ${key}${origin ? ` (from ${origin})` : ''}: ${problem}`,
  );
}

function unknownName(what: string, name: string, known: string[]): MailcaskError {
  const pairsOf = (text: string): Set<string> =>
    new Set(
      Array.from(
        text
          .toLowerCase()
          .replace(/^mailcask|[^a-z]/g, '')
          .matchAll(/(?=(..))/g),
        ([, pair = '']) => pair,
      ),
    );
  const pairs = pairsOf(name);
  const likeness = (other: string): number => {
    const others = pairsOf(other);
    return (2 * [...others].filter((pair) => pairs.has(pair)).length) / (pairs.size + others.size);
  };
  const [nearest] = known.filter((other) => likeness(other) > 0.65).sort((a, b) => likeness(b) - likeness(a));
  return new MailcaskError('INVALID_CONFIG', `Unknown ${what}${nearest ? `; did you mean ${nearest}?` : ''}`);
}
