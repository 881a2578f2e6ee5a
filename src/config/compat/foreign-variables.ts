// A foreign variable is one of Mailpit's or MailHog's. This file reads them, collects the settings that they stand for,
// and knows which of them nothing has used.
import { existsSync, readFileSync } from 'node:fs';
import { MailcaskError, formatErrorForUser } from '../../base/errors.js';

/** Kubernetes sets these in every pod beside a service named mp or mh. */
const SERVICE_LINK = /_(SERVICE_(HOST|PORT\w*)|PORT_\d+_TCP\w*)$/;

export interface Translation {
  key: string;
  variable: string;
  /** This is called only if the value is needed, so a variable that is overridden causes no error. */
  value: () => unknown;
}

export class ForeignVariables {
  /** If two translations have the same key, the later one counts. */
  readonly translations: Translation[] = [];
  readonly #values = new Map<string, string>();
  readonly #used = new Set<string>();
  readonly #reasons = new Map<string, string>();
  readonly #labels = new Map<string, string>();

  /** `isGiven` says whether one of Mailcask's own sources has set a key. */
  constructor(
    env: Readonly<Record<string, string | undefined>>,
    readonly isGiven: (key: string) => boolean,
  ) {
    for (const [name, value = ''] of Object.entries(env)) {
      const isServiceLink = SERVICE_LINK.test(name) || value.startsWith('tcp://');
      if (/^M[PH]_/.test(name) && value.trim() && !isServiceLink) this.#values.set(name, value);
    }
  }

  /** Gives a variable the value that a file has for it. The warning then calls it by `label`. */
  supply(name: string, value: string, label: string): void {
    this.#values.set(name, value);
    this.#labels.set(name, label);
  }

  /** Returns a variable's value, and does not count that as a use. */
  peek(name: string): string | undefined {
    return this.#values.get(name)?.trim();
  }

  take(name: string): string | undefined {
    this.#used.add(name);
    return this.peek(name);
  }

  /** Reads a switch as Mailpit does, for which every other value means off. */
  takeSwitch(name: string): boolean {
    return /^(1|true|yes)$/i.test(this.take(name) ?? '');
  }

  /** If the variable is set, this lets it stand for the key. `convert` may throw to say what is wrong with it. */
  translate(variable: string, key: string, convert: (value: string) => unknown = String): void {
    const value = this.take(variable);
    if (value !== undefined) this.translations.push({ key, variable, value: () => convert(value) });
  }

  /** If the switch is on, this gives the key the value. */
  translateSwitch(variable: string, key: string, value: unknown = true): void {
    if (this.takeSwitch(variable)) this.translate(variable, key, () => value);
  }

  /** Notes why a variable that has an equal is not used. */
  passOver(name: string, reason: string): void {
    this.#used.delete(name);
    this.#reasons.set(name, reason);
  }

  isPassedOver(name: string): boolean {
    return this.#reasons.has(name);
  }

  /** Returns the names of the variables that are set and have no effect, some with a reason in brackets. */
  listUnused(): string[] {
    const names = [...this.#values.keys()].filter((name) => !this.#used.has(name));
    return names.map((name) => {
      const reason = this.#reasons.get(name);
      const label = this.#labels.get(name) ?? name;
      return reason ? `${label} (${reason})` : label;
    });
  }
}

/** Spells out the host in an address such as `:1025`, which a Go program reads as every interface. */
export const fromGoAddress = (address: string): string => address.replace(/^(?=:\d+$)/, '0.0.0.0');

export function refuseValue(problem: string): never {
  throw new MailcaskError('INVALID_CONFIG', problem);
}

export function readNamedFile(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    return refuseValue(`its file cannot be read: ${formatErrorForUser(error)}`);
  }
}

/** Returns the `user:password` lines of a password file. */
export function readLoginFile(path: string): string[] {
  const lines = readNamedFile(path).split(/\r?\n/);
  const logins = lines.map((line) => line.trim()).filter((line) => line !== '' && !line.startsWith('#'));
  // An empty list would mean that no login is asked for.
  return logins.length > 0 ? logins : refuseValue('its file has no login');
}

/** Lets a password file stand for `http.users`, unless Mailcask was given a login of its own. */
export function translateHttpLoginFile(variables: ForeignVariables, name: string): void {
  const hasOwnLogin = ['http.password', 'http.token', 'http.tokens'].some(variables.isGiven);
  if (hasOwnLogin) variables.passOver(name, 'another login is set');
  else variables.translate(name, 'http.users', readLoginFile);
}

/** Puts the data folder beside the other program's store, which Mailcask neither reads nor changes. */
export function translateStorePath(variables: ForeignVariables, name: string): void {
  // Mail that is already in the default folder must not go out of sight.
  if (!variables.isGiven('data') && existsSync('data/mail.db')) variables.passOver(name, './data has mail');
  else variables.translate(name, 'data', (path) => `${path.replace(/\/$/, '')}.mailcask`);
}
