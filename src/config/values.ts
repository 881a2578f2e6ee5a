// This file defines the kinds of value that settings have. Each kind reads what a person types in a flag, a variable
// or a file.
import { Cron } from 'croner';
import { z } from 'zod';
import { parseNetwork } from '../base/networks.js';
import { DAY, formatSize, parseDuration, parseSize } from '../base/units.js';

export interface ListenAddress {
  host: string;
  port: number;
}

export const NODE_NAME = /^[a-z\d][\w.-]{0,62}$/i;

/** Node's timers overflow after 24.8 days. */
const MAX_DURATION = 24 * DAY;
const MAX_PORT = 65_535;

type Kind<Value, Input> = z.ZodType<Value, Input>;

/**
 * Defines a kind of value. `read` returns undefined for input that it refuses, and the error then says what was
 * `expected`. `placeholder` stands for the value in the help.
 */
export function defineKind<Value, Input>(
  placeholder: string,
  expected: string,
  read: (input: unknown) => Value | undefined,
): Kind<Value, Input> {
  return z
    .custom<Input>()
    .transform((input, context) => {
      const value = read(input);
      if (value === undefined) context.addIssue(`expected ${expected}`);
      return value as Value;
    })
    .meta({ placeholder });
}

/** Returns a string, number or boolean as trimmed text. For anything else it returns `''`. */
export const toTrimmedText = (input: unknown): string =>
  typeof input === 'string' || typeof input === 'number' || typeof input === 'boolean'
    ? String(input).trim()
    : '';

/** Returns the value if it is from `least` to `most`, and otherwise undefined. */
export const within = (value: number | undefined, least: number, most: number): number | undefined =>
  value !== undefined && value >= least && value <= most ? value : undefined;

export const text = (placeholder: string, expected = 'some text', pattern = /./): Kind<string, string> =>
  defineKind(placeholder, expected, (input) =>
    pattern.test(toTrimmedText(input)) ? toTrimmedText(input) : undefined,
  );

export const choice = <Choice extends string>(...choices: Choice[]): Kind<Choice, Choice> =>
  defineKind(choices.join('|'), `one of ${choices.join(', ')}`, (input) =>
    choices.find((one) => one === toTrimmedText(input).toLowerCase()),
  );

export const yesOrNo = (): Kind<boolean, boolean> =>
  defineKind('', 'true or false', (input) => {
    if (/^(true|yes|on|1)$/i.test(toTrimmedText(input))) return true;
    if (/^(false|no|off|0)$/i.test(toTrimmedText(input))) return false;
    return undefined;
  });

/** Reads a whole number, whose thousands may be set apart by commas or underscores. */
export function count(least = 1, most = Number.MAX_SAFE_INTEGER): Kind<number, number> {
  const upperBound = most < Number.MAX_SAFE_INTEGER ? `to ${most}` : 'up';
  return defineKind('N', `a whole number from ${least} ${upperBound}`, (input) => {
    const given = toTrimmedText(input);
    if (!/^(\d+|\d{1,3}([,_]\d{3})+)$/.test(given)) return undefined;
    return within(Number(given.replace(/\D/g, '')), least, most);
  });
}

export function size(most = Infinity): Kind<number, string | number> {
  const upperBound = most < Infinity ? ` and at most ${formatSize(most)}` : '';
  return defineKind('SIZE', `a size such as 50MB, above zero${upperBound}`, (input) =>
    within(parseSize(toTrimmedText(input)), 1, most),
  );
}

export const sizeOrZero = (): Kind<number, string | number> =>
  defineKind('SIZE', 'a size such as 50MB, or 0', (input) => parseSize(toTrimmedText(input)));

export const age = (): Kind<number, string> =>
  defineKind('AGE', 'an age with its unit, such as 30min, 12h, 30d, 6mo or 7y', (input) =>
    // The unit `m` is refused. Whoever types 6m for six months must not lose all mail older than six minutes.
    /\d ?m\b/i.test(toTrimmedText(input))
      ? undefined
      : within(parseDuration(toTrimmedText(input)), 1, Infinity),
  );

export const ageOrZero = (): Kind<number, string | 0> =>
  defineKind('AGE', 'an age with its unit, such as 12h or 30d, or 0', (input) =>
    /^0\s*[a-z]*$/i.test(toTrimmedText(input)) ? 0 : age().safeParse(input).data,
  );

export const duration = (): Kind<number, string> =>
  defineKind('TIME', 'a time with its unit, such as 30s or 15m, of at most 24d', (input) =>
    within(parseDuration(toTrimmedText(input)), 1, MAX_DURATION),
  );

/** Returns the items of an array or of a comma-separated string, or undefined for any other input. */
function listItemsOf(input: unknown): string[] | undefined {
  if (Array.isArray(input)) return input.map(toTrimmedText);
  if (typeof input === 'string') return input.split(',').map(toTrimmedText).filter(Boolean);
  return undefined;
}

export const list = (
  placeholder: string,
  {
    least = 0,
    each = /./,
    expected = 'a list',
  }: { least?: number; each?: Pick<RegExp, 'test'>; expected?: string } = {},
): Kind<string[], string | readonly string[]> =>
  defineKind(`${placeholder},…`, least > 0 ? `${expected} that is not empty` : expected, (input) => {
    const items = listItemsOf(input);
    if (!items || items.length < least) return undefined;
    return items.every((item) => each.test(item)) ? items : undefined;
  });

export const networks = (): Kind<string[], string | readonly string[]> =>
  list('CIDR', {
    each: { test: (item) => parseNetwork(item) !== undefined },
    expected: 'a list of addresses and networks, such as 192.0.2.7, 10.0.0.0/8',
  });

export const addressPatterns = (): Kind<string[], string | readonly string[]> =>
  list('ADDRESS', {
    each: /^(<>|[^<>]*[@*][^<>]*)$/,
    expected: 'a list such as ann@example.com, @example.com, *@*.example.com',
  });

/** Returns the first problem that Zod found, after the path of the value that has it. */
export function problemOf({ issues: [issue] }: z.ZodError): string {
  const path = issue?.path.map(String) ?? [];
  return [...path, issue?.message].join(': ');
}

/** Reads a list of objects, which a flag or variable gives as JSON. */
export const objectList = <Value, Input>(
  item: Kind<Value, Input>,
  expected: string,
): Kind<Value[], string | readonly Input[]> =>
  z
    .custom<string | readonly Input[]>()
    .transform((input, context) => {
      let items: unknown = input;
      try {
        if (typeof input === 'string') items = JSON.parse(input);
      } catch {
        // Text that is not JSON stays a string, and is refused below because it is not a list.
      }
      const result = z.array(item, `expected ${expected}`).safeParse(items);
      if (!result.success) context.addIssue(problemOf(result.error));
      return result.data ?? [];
    })
    .meta({ placeholder: 'JSON' });

/** Reads `HOST:PORT`, or a port alone, which means that port on loopback. */
export const listenAddress = (): Kind<ListenAddress, string | number> =>
  defineKind('HOST:PORT', 'HOST:PORT or a port, such as 127.0.0.1:1025', (input) => {
    const [, v6, host, port] =
      /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(toTrimmedText(input)) ?? [];
    if (port === undefined || Number(port) > MAX_PORT) return undefined;
    return { host: v6 ?? (host || '127.0.0.1'), port: Number(port) };
  });

export const schedule = (): Kind<string, string | false> =>
  defineKind('WHEN', 'a time such as 15m, a cron expression such as "0 3 * * *", or off', (input) => {
    const every = toTrimmedText(input).toLowerCase();
    if (/^(off|never|false)$/.test(every)) return 'off';
    if (parseDuration(every)) return every;
    try {
      // With a colon, croner would take the text for a single date.
      return !every.includes(':') && new Cron(every).nextRun() ? every : undefined;
    } catch {
      return undefined;
    }
  });
