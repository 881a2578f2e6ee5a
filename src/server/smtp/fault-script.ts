// Keeps the faults that a test has asked the listener to play.
import { randomUUID } from 'node:crypto';
import { MailcaskError } from '../../base/errors.js';
import { Random } from '../../base/random.js';
import { checkFaultRule, type CheckedFaultRule, type FaultStage } from '../../config/fault-rules.js';
import { addressMatcher } from '../../message/address-patterns.js';

const MAX_FAULTS = 1000;

export interface Fault extends CheckedFaultRule {
  id: string;
  /** This counts how often the fault has been played. */
  hits: number;
}

export interface FaultAddresses {
  from?: string;
  to?: readonly string[];
}

export type FaultToPlay = Omit<Fault, 'hits'>;

/** The listener asks this for faults. It answers with a promise when the script is on another thread. */
export interface FaultSource {
  take(
    stage: FaultStage,
    addresses: FaultAddresses,
  ): FaultToPlay | undefined | Promise<FaultToPlay | undefined>;
}

export class FaultScript {
  readonly #faults = new Map<string, { fault: Fault; random: Random }>();

  #onChange: (count: number) => void = () => undefined;

  /** `allowed` is false for a journal, which must never turn mail away on purpose. */
  constructor(readonly allowsFaults: boolean) {}

  /** Calls `onChange` with the number of faults, at once and after each change. */
  watch(onChange: (count: number) => void): void {
    this.#onChange = onChange;
    onChange(this.#faults.size);
  }

  /** Adds a fault and returns a copy of it. An earlier fault with the same id is replaced. */
  add(rule: unknown, id: string = randomUUID()): Fault {
    this.assertAllowed();
    if (this.#faults.size >= MAX_FAULTS) this.#removeSpentFaults();
    if (this.#faults.size >= MAX_FAULTS)
      throw new MailcaskError('INVALID_FAULT', `There can be ${MAX_FAULTS} faults at once`);
    const fault = { id, ...checkFaultRule(rule), hits: 0 };
    this.#faults.set(id, { fault, random: new Random(fault.seed ?? 0) });
    this.#onChange(this.#faults.size);
    return { ...fault };
  }

  list(): Fault[] {
    return Array.from(this.#faults.values(), ({ fault }) => ({ ...fault }));
  }

  /** Removes a fault. An unknown id is not an error. */
  remove(id: string): void {
    this.#faults.delete(id);
    this.#onChange(this.#faults.size);
  }

  clear(): void {
    this.#faults.clear();
    this.#onChange(0);
  }

  assertAllowed(): void {
    if (!this.allowsFaults) throw new MailcaskError('FORBIDDEN', 'A journal plays no scripted faults');
  }

  /** Returns the first fault that applies, and counts it as played. */
  take(stage: FaultStage, { from = '', to = [] }: FaultAddresses): Fault | undefined {
    for (const { fault, random } of this.#faults.values()) {
      if (fault.stage !== stage || fault.hits >= (fault.times ?? Infinity)) continue;
      if (!matchesAny(fault.from, [from]) || !matchesAny(fault.to, to)) continue;
      if (!random.chance(fault.probability ?? 1)) continue;
      fault.hits++;
      return fault;
    }
    return undefined;
  }

  #removeSpentFaults(): void {
    for (const { id, hits, times } of this.list()) {
      if (hits === times) this.#faults.delete(id);
    }
  }
}

function matchesAny(pattern: string | undefined, addresses: readonly string[]): boolean {
  return pattern === undefined || addresses.some(addressMatcher(pattern));
}
