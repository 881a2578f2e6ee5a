// Mailpit calls its random faults "chaos". Each of its triggers is kept as one scripted fault.
import { randomInt } from 'node:crypto';
import type { FaultRule } from './fault-rules.js';

export const CHAOS_TRIGGERS = [
  { name: 'Sender', stage: 'mail', defaultCode: 451 },
  { name: 'Recipient', stage: 'rcpt', defaultCode: 451 },
  { name: 'Authentication', stage: 'auth', defaultCode: 535 },
] as const;

export type ChaosTrigger = (typeof CHAOS_TRIGGERS)[number];

/** Returns the text of a trigger's refusals, by which its fault is also recognised. */
export const chaosMessageOf = ({ name }: ChaosTrigger): string => `Chaos ${name.toLowerCase()} error`;

export function chaosFaultRule(trigger: ChaosTrigger, code: number, percent: number): FaultRule {
  return {
    stage: trigger.stage,
    code,
    message: chaosMessageOf(trigger),
    probability: percent / 100,
    // The seed is random, because Mailpit's chaos differs from run to run.
    seed: randomInt(2 ** 32),
  };
}
