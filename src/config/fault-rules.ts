// A fault rule scripts an SMTP failure. The config, the API and the library all take it in this form.
import { z } from 'zod';
import { MailcaskError } from '../base/errors.js';
import { parseTimeout } from '../base/units.js';
import {
  choice,
  count,
  defineKind,
  objectList,
  problemOf,
  text,
  toTrimmedText,
  yesOrNo,
  within,
} from './values.js';

export const FAULT_STAGES = ['connect', 'auth', 'mail', 'rcpt', 'data', 'stored'] as const;
export type FaultStage = (typeof FAULT_STAGES)[number];

const MAX_DELAY = 3_600_000;

export interface FaultRule {
  /**
   * The fault happens at this stage. `data` is after the message's last line, and `stored` is after it is on disk. The
   * default is `rcpt` if `to` is set, `mail` if `from` is set, and otherwise `data`.
   */
  stage?: FaultStage | undefined;
  /** `from` and `to` are each an address, or a pattern with `*`. `@example.com` is short for `*@example.com`. */
  from?: string | undefined;
  to?: string | undefined;
  /** The server replies with this code, from 400 to 599, and with `message` as the text. */
  code?: number | undefined;
  message?: string | undefined;
  /** The server waits this long before it replies. Give milliseconds, or a time such as `2s`. */
  delay?: number | string | undefined;
  /** Ends the connection without a reply. */
  drop?: boolean | undefined;
  /** The fault happens at most this many times. By default there is no limit. */
  times?: number | undefined;
  /** The fault happens with this probability, from 0 to 1. The same `seed` gives the same sequence of hits. */
  probability?: number | undefined;
  seed?: number | undefined;
}

export type CheckedFaultRule = Omit<FaultRule, 'stage' | 'delay'> & {
  stage: FaultStage;
  delay?: number | undefined;
};

function defaultStage({ from, to }: Pick<FaultRule, 'from' | 'to'>): FaultStage {
  if (to) return 'rcpt';
  if (from) return 'mail';
  return 'data';
}

const faultRule: z.ZodType<CheckedFaultRule, FaultRule> = z
  .strictObject({
    stage: choice(...FAULT_STAGES).optional(),
    from: text('', 'an address or a pattern', /^.{1,300}$/).optional(),
    to: text('', 'an address or a pattern', /^.{1,300}$/).optional(),
    code: count(400, 599).optional(),
    message: text('', 'one line', /^.{1,400}$/).optional(),
    delay: defineKind<number, number | string>('', 'milliseconds or a time such as 2s, up to 1h', (input) =>
      within(parseTimeout(toTrimmedText(input)), 0, MAX_DELAY),
    ).optional(),
    drop: yesOrNo().optional(),
    times: count().optional(),
    probability: defineKind<number, number>('', 'a number from 0 to 1', (input) =>
      within(Number(toTrimmedText(input) || NaN), 0, 1),
    ).optional(),
    seed: count(0).optional(),
  })
  .transform((rule, context) => {
    const stage = rule.stage ?? defaultStage(rule);
    const isBefore = (other: FaultStage): boolean =>
      FAULT_STAGES.indexOf(stage) < FAULT_STAGES.indexOf(other);
    if (rule.code === undefined && rule.delay === undefined && !rule.drop)
      context.addIssue('a fault needs a code, a delay or drop');
    if (rule.code !== undefined && rule.drop)
      context.addIssue('a fault that drops the connection has no code');
    if (rule.from && isBefore('mail')) context.addIssue(`the sender is not known at the stage ${stage}`);
    if (rule.to && isBefore('rcpt')) context.addIssue(`the recipient is not known at the stage ${stage}`);
    return { ...rule, stage };
  });

export function checkFaultRule(rule: unknown): CheckedFaultRule {
  const result = faultRule.safeParse(rule);
  if (!result.success) throw new MailcaskError('INVALID_FAULT', `Bad fault: ${problemOf(result.error)}`);
  return result.data;
}

export const faultList = objectList(faultRule, 'a list of faults');
