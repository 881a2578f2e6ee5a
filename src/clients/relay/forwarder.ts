// Forwards arriving mail by rule. A match joins the forward queue in the commit that moves the rule's position, and
// leaves it after the relay's 250, so a crash can repeat one message but skips none.
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { sha256 } from '../../base/sha256.js';
import { steadyClock } from '../../base/steady-clock.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { Message } from '../../message/types.js';
import type { Refusal, Relay } from './relay.js';

const RETRY = { first: 1000, longest: 900_000 };
const LOOK_EVERY = 200;
const PAUSE_AFTER_FAILURE = 10 * RETRY.first;
const PERMANENT_ERROR_CODES = ['LOOP', 'FORBIDDEN', 'NOT_FOUND', 'DAMAGED'];
const CLOSE_GRACE = 5000;
const FAILED_TAG = 'forward-failed';

export interface ForwarderOptions {
  cask: FrontEndCask;
  relay: Relay;
  now: () => number;
  log: Log;
  /** No further send is begun once this signal aborts. */
  stopping: AbortSignal;
}

interface ForwardRule {
  query: string;
  to?: string[] | undefined;
}

type DueMessage = ReturnType<FrontEndCask['forwardQueue']['due']>[number];

const delayAfter = (attempts: number): number => Math.min(RETRY.first * 2 ** attempts, RETRY.longest);

/** Returns the sum of the delays after that many failed tries. Unlike an age, no jump of the clock can change it. */
function totalDelay(attempts: number): number {
  let total = 0;
  for (let attempt = 0; attempt < attempts; attempt++) total += delayAfter(attempt);
  return total;
}

const bookmarkOf = (rule: object): string => `forward:${sha256(JSON.stringify(rule))}`;

/**
 * Drops the positions of rules that are not configured, so that a rule which comes back does not forward the mail
 * from while it was away.
 */
export function forgetOldRules({ feed, config }: FrontEndCask): void {
  feed.keepOnlyBookmarks('forward:', config.relay.forward.map(bookmarkOf));
}

export class Forwarder {
  readonly #running: Promise<unknown>;
  /** The times in the queue are taken from this clock. */
  readonly #steadyNow: () => number;
  #hasSentPostdated = false;

  constructor(private readonly options: ForwarderOptions) {
    this.#steadyNow = steadyClock(options.now);
    const { forward, pool } = options.cask.config.relay;
    // The queue is sent even if there are no rules, because earlier rules may have left mail in it.
    this.#running = Promise.all([
      ...forward.map((rule) => this.#repeatUntilStopped(() => this.#queueMatches(rule))),
      this.#repeatUntilStopped(() => this.#sendDue(pool || 1)),
    ]);
  }

  /**
   * Waits briefly for the sends under way. Call it after `stopping` has aborted. An unfinished send stays in the
   * queue.
   */
  async close(): Promise<void> {
    await Promise.race([this.#running, sleep(CLOSE_GRACE, undefined, { ref: false })]);
  }

  async #repeatUntilStopped(work: () => Promise<void>): Promise<void> {
    const signal = this.options.stopping;
    while (!signal.aborted) {
      const pause = await work().then(
        () => LOOK_EVERY,
        (error: unknown) => {
          if (!signal.aborted)
            this.options.log.error(
              {},
              `Forwarding failed, and will be tried again: ${formatErrorForUser(error)}`,
            );
          return PAUSE_AFTER_FAILURE;
        },
      );
      await sleep(pause, undefined, { signal }).catch(() => undefined);
    }
  }

  async #queueMatches(rule: ForwardRule): Promise<void> {
    const { cask, stopping } = this.options;
    const name = bookmarkOf(rule);
    const start = cask.feed.savedPosition(name);
    for await (const { found, position } of cask.feed.follow(rule.query, start, stopping)) {
      const matches = found.flatMap(({ message }) =>
        this.#recipientsOf(message, rule).map((address) => ({ id: message.id, address })),
      );
      cask.forwardQueue.add(matches, this.#steadyNow(), () => cask.feed.savePosition(name, position));
    }
  }

  /** Returns the addresses to which a rule forwards a message that it matches. */
  #recipientsOf({ id, envelope, receivedAt }: Message, rule: ForwardRule): string[] {
    const { cask, relay, now } = this.options;
    // Imported mail and drafts came by no connection, and are not arrivals.
    if (envelope.remoteAddress === null) return [];
    if (!cask.feed.isOwn(id)) return [];
    // Mail is too old only if both clocks say so, because the wall clock may be ahead for a moment.
    const oldestWanted = Math.min(now(), this.#steadyNow()) - cask.config.relay.retryFor;
    if (Date.parse(receivedAt) < oldestWanted) return [];
    return rule.to ?? envelope.to.filter((address) => relay.allows(address));
  }

  async #sendDue(atOnce: number): Promise<void> {
    const { cask, stopping } = this.options;
    if (!this.#hasSentPostdated) await this.#sendPostdated();
    while (!stopping.aborted) {
      const due = cask.forwardQueue.due(this.#steadyNow(), atOnce);
      if (due.length === 0) return;
      await Promise.all(due.map((item) => this.#send(item)));
    }
  }

  /**
   * Tries the mail that is due later than any delay allows. An earlier run queued it by a clock that was ahead of
   * this one, and it could otherwise wait for years.
   */
  async #sendPostdated(): Promise<void> {
    const { cask, stopping } = this.options;
    const { pending } = cask.forwardQueue.status();
    const dueSoon = cask.forwardQueue.due(this.#steadyNow() + RETRY.longest, pending);
    const recipientsDueSoon = new Map(dueSoon.map(({ id, to }) => [id, to]));
    for (const item of cask.forwardQueue.due(Number.MAX_SAFE_INTEGER, pending)) {
      if (stopping.aborted) return;
      const to = item.to.filter((address) => !recipientsDueSoon.get(item.id)?.includes(address));
      if (to.length > 0) await this.#send({ ...item, to });
    }
    this.#hasSentPostdated = true;
  }

  async #send({ id, to, attempts }: DueMessage): Promise<void> {
    const { cask, relay, log } = this.options;
    const refusals = await relay.send(cask, id, to).catch((error: unknown) =>
      to.map((address): Refusal => ({
        address,
        reason: formatErrorForUser(error),
        permanent: PERMANENT_ERROR_CODES.includes(errorCode(error)),
      })),
    );
    for (const address of to) {
      const refusal = refusals.find((one) => one.address === address);
      if (refusal && !refusal.permanent && totalDelay(attempts) < cask.config.relay.retryFor) {
        const delay = delayAfter(attempts);
        log.warn({ id, to: address }, `${refusal.reason}; next try in ${delay / 1000} s`);
        cask.forwardQueue.postpone(id, address, this.#steadyNow() + delay, refusal.reason);
        continue;
      }
      if (refusal) await this.#giveUp(id, refusal);
      else log.info({ id, to: address }, 'Forwarded');
      cask.forwardQueue.remove(id, address);
    }
  }

  async #giveUp(id: string, { address, reason }: Refusal): Promise<void> {
    const { cask, log } = this.options;
    log.error({ id, to: address }, `Not forwarded: ${reason}`);
    // The log has the failure, so a message that is gone, or has no room for a tag, must not block the queue.
    await cask
      .update(id, {})
      .then(({ tags }) => cask.update(id, { tags: [...tags, FAILED_TAG] }))
      .catch(() => undefined);
  }
}
