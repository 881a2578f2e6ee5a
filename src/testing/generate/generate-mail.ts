// Generates mail from a seed. Nothing in it comes from the clock, the machine or unseeded chance.
import { MailcaskError, wrapError } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import type { Address } from '../../message/types.js';
import { BUILT_IN_KINDS, type Draft, type KindContext, type MailKind } from './kinds.js';
import { pickLanguage, pickPeople } from './people-and-firms.js';

const DEFAULT_START = Date.UTC(2026, 0, 5, 8);
const SECONDS_BETWEEN_MESSAGES = { min: 20, max: 1800 };

export interface GenerateOptions {
  /** This many messages are made. The default is 100. */
  count?: number | undefined;
  /** The same seed gives the same mail. The default is 1. */
  seed?: number | string | undefined;
  /** These kinds are added to the built-in ones. A kind with the name of a built-in kind replaces it. */
  kinds?: readonly MailKind[] | undefined;
  /** The weights say how often each kind is chosen, by name. If they are given, only the kinds in them are made. */
  weights?: Readonly<Record<string, number>> | undefined;
  /** The first message has this date, and the others follow minutes apart. The default is 5 January 2026. */
  start?: Date | undefined;
}

/** A generated mail can be passed to nodemailer's `sendMail({ envelope, raw })`. */
export interface GeneratedMail {
  kind: string;
  date: Date;
  envelope: { from: string; to: string[] };
  raw: Buffer;
}

/**
 * @example
 * for await (const { envelope, raw } of generateMail({ count: 50, seed: 7 })) await transport.sendMail({ envelope, raw });
 */
export function generateMail({
  count = 100,
  seed = 1,
  kinds = [],
  weights,
  start,
}: GenerateOptions = {}): AsyncGenerator<GeneratedMail> {
  if (!Number.isInteger(count) || count < 0) throw invalidOption('The count must be a whole number');
  if (start && !(start.getTime() >= 0)) throw invalidOption('The start must be a date from 1970 on');
  return generate(count, new Random(seed), weighKinds(kinds, weights), start?.getTime() ?? DEFAULT_START);
}

const invalidOption = (problem: string): MailcaskError => new MailcaskError('INVALID_OPTION', problem);

/** Returns the built-in and the added kinds, each with the weight that applies to it. */
function weighKinds(added: readonly MailKind[], weights: GenerateOptions['weights']): Required<MailKind>[] {
  // Kinds also come from modules that no compiler has checked.
  for (const { name, make } of added.map((kind) => Object(kind) as Record<string, unknown>)) {
    if (typeof name !== 'string' || typeof make !== 'function')
      throw invalidOption('A kind needs a name and a function "make"');
  }
  const byName = new Map([...BUILT_IN_KINDS, ...added].map((kind) => [kind.name, kind]));
  const unknown = Object.keys(weights ?? {}).find((name) => !byName.has(name));
  if (unknown !== undefined)
    throw invalidOption(`There is no kind "${unknown}"; the kinds are ${[...byName.keys()].join(', ')}`);
  const weighed = Array.from(byName, ([name, kind]) => ({
    name,
    weight: weights ? (weights[name] ?? 0) : (kind.weight ?? 1),
    make: (context: KindContext) => kind.make(context),
  }));
  const areAllValid = weighed.every(({ weight }) => weight >= 0 && Number.isFinite(weight));
  const isAnyAboveZero = weighed.some(({ weight }) => weight > 0);
  if (!areAllValid || !isAnyAboveZero) {
    throw invalidOption('Weights must be numbers from zero up, and one must be above it');
  }
  return weighed;
}

async function* generate(
  count: number,
  random: Random,
  kinds: Required<MailKind>[],
  start: number,
): AsyncGenerator<GeneratedMail> {
  const { default: MailComposer } = await import('nodemailer/lib/mail-composer');
  const context: KindContext = {
    random,
    person: () => pickPeople(random, pickLanguage(random), 1)[0] as Address,
    nextMessageId: () => `<${random.bytes(12).toString('hex')}@mail.example>`,
  };
  let time = start;
  let made = 0;
  while (made < count) {
    const kind = pickKind(random, kinds);
    if (!kind) continue;
    for (const draft of draftsOf(kind, context).slice(0, count - made)) {
      const date = new Date(time);
      const node = new MailComposer({
        ...draft,
        date,
        messageId: draft.messageId ?? context.nextMessageId(),
        baseBoundary: random.bytes(8).toString('hex'),
        newline: 'windows',
        disableFileAccess: true,
        disableUrlAccess: true,
      }).compile();
      const { from, to } = node.getEnvelope();
      yield { kind: kind.name, date, envelope: { from: from || '', to }, raw: await node.build() };
      time += random.integer(SECONDS_BETWEEN_MESSAGES.min, SECONDS_BETWEEN_MESSAGES.max) * 1000;
      made++;
    }
  }
}

/** Picks a kind with a chance in proportion to its weight. Rounding can leave none picked; the caller tries again. */
function pickKind(random: Random, kinds: Required<MailKind>[]): MailKind | undefined {
  const totalWeight = kinds.reduce((sum, { weight }) => sum + weight, 0);
  let remaining = random.next() * totalWeight;
  for (const kind of kinds) {
    remaining -= kind.weight;
    if (remaining < 0) return kind;
  }
  return undefined;
}

function draftsOf(kind: MailKind, context: KindContext): Draft[] {
  try {
    const drafts = [kind.make(context)].flat();
    if (drafts.length === 0 || !drafts.every((draft) => (draft as Partial<Draft> | undefined)?.to))
      throw new Error('it must return messages with a "to"');
    return drafts;
  } catch (error) {
    throw wrapError('GENERATE_FAILED', `The kind "${kind.name}" failed`, error);
  }
}
