// The kinds of value that settings have. Each takes what a person types, in a flag, a variable or a file.
import { Cron } from 'croner';
import { z } from 'zod';
import { parseNetwork } from '../base/networks.js';
import { formatSize, parseDuration, parseSize } from '../base/units.js';

export interface ListenAddress {
  host: string;
  port: number;
}

export const NODE_NAME = /^[a-z\d][\w.-]{0,62}$/i;

type Kind<Value, Input> = z.ZodType<Value, Input>;

export function kind<Value, Input>(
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

export const typed = (input: unknown): string =>
  typeof input === 'string' || typeof input === 'number' || typeof input === 'boolean'
    ? String(input).trim()
    : '';

export const within = (value: number | undefined, least: number, most: number): number | undefined =>
  value !== undefined && value >= least && value <= most ? value : undefined;

export const text = (placeholder: string, expected = 'some text', pattern = /./): Kind<string, string> =>
  kind(placeholder, expected, (input) => (pattern.test(typed(input)) ? typed(input) : undefined));

export const choice = <Choice extends string>(...choices: Choice[]): Kind<Choice, Choice> =>
  kind(choices.join('|'), `one of ${choices.join(', ')}`, (input) =>
    choices.find((one) => one === typed(input).toLowerCase()),
  );

export const yesOrNo = (): Kind<boolean, boolean> =>
  kind('', 'true or false', (input) =>
    /^(true|yes|on|1)$/i.test(typed(input))
      ? true
      : /^(false|no|off|0)$/i.test(typed(input))
        ? false
        : undefined,
  );

export const count = (least = 1, most = Number.MAX_SAFE_INTEGER): Kind<number, number> =>
  kind(
    'N',
    `a whole number from ${least}${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : ' up'}`,
    (input) =>
      /^(\d+|\d{1,3}([,_]\d{3})+)$/.test(typed(input))
        ? within(Number(typed(input).replace(/\D/g, '')), least, most)
        : undefined,
  );

export const size = (most = Infinity): Kind<number, string | number> =>
  kind(
    'SIZE',
    `a size such as 50MB, above zero${most < Infinity ? ` and at most ${formatSize(most)}` : ''}`,
    (input) => within(parseSize(typed(input)), 1, most),
  );

export const sizeOrZero = (): Kind<number, string | number> =>
  kind('SIZE', 'a size such as 50MB, or 0', (input) => parseSize(typed(input)));

export const age = (): Kind<number, string> =>
  kind('AGE', 'an age with its unit, such as 30min, 12h, 30d, 6mo or 7y', (input) =>
    // Whoever types 6m for six months must not lose all mail older than six minutes.
    /\d ?m\b/i.test(typed(input)) ? undefined : within(parseDuration(typed(input)), 1, Infinity),
  );

export const ageOrZero = (): Kind<number, string | 0> =>
  kind('AGE', 'an age with its unit, such as 12h or 30d, or 0', (input) =>
    /^0\s*[a-z]*$/i.test(typed(input)) ? 0 : age().safeParse(input).data,
  );

/** Node's timers overflow after 24.8 days. */
export const duration = (): Kind<number, string> =>
  kind('TIME', 'a time with its unit, such as 30s or 15m, of at most 24d', (input) =>
    within(parseDuration(typed(input)), 1, 24 * 86_400_000),
  );

export const list = (
  placeholder: string,
  {
    least = 0,
    each = /./,
    expected = 'a list',
  }: { least?: number; each?: Pick<RegExp, 'test'>; expected?: string } = {},
): Kind<string[], string | readonly string[]> =>
  kind(`${placeholder},…`, least > 0 ? `${expected} that is not empty` : expected, (input) => {
    const items = Array.isArray(input)
      ? input.map(typed)
      : typeof input === 'string'
        ? input.split(',').map(typed).filter(Boolean)
        : [''];
    return !items.every((item) => each.test(item)) || items.length < least ? undefined : items;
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

export const problemOf = ({ issues: [issue] }: z.ZodError): string =>
  [...(issue?.path.map(String) ?? []), issue?.message].join(': ');

/** A list of objects, which a flag or variable gives as JSON. */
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
        // It is refused below, as not being a list.
      }
      const result = z.array(item, `expected ${expected}`).safeParse(items);
      if (!result.success) context.addIssue(problemOf(result.error));
      return result.data ?? [];
    })
    .meta({ placeholder: 'JSON' });

/** A port alone stays on loopback. */
export const listenAddress = (): Kind<ListenAddress, string | number> =>
  kind('HOST:PORT', 'HOST:PORT or a port, such as 127.0.0.1:1025', (input) => {
    const [, v6, host, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(typed(input)) ?? [];
    return port === undefined || Number(port) > 65_535
      ? undefined
      : { host: v6 ?? (host || '127.0.0.1'), port: Number(port) };
  });

export const schedule = (): Kind<string, string | false> =>
  kind('WHEN', 'a time such as 15m, a cron expression such as "0 3 * * *", or off', (input) => {
    const every = typed(input).toLowerCase();
    if (/^(off|never|false)$/.test(every)) return 'off';
    if (parseDuration(every)) return every;
    try {
      // With a colon, croner would take the text for a single date.
      return !every.includes(':') && new Cron(every).nextRun() ? every : undefined;
    } catch {
      return undefined;
    }
  });
