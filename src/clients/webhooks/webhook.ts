// Posts each new message to a URL, in order, until the receiver has taken it. The position is saved after each
// delivery, so a crash can repeat one post but skips none.
import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { sha256 } from '../../base/sha256.js';
import { combineSignals } from '../../base/signals.js';
import { formatCount } from '../../base/units.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { Message } from '../../message/types.js';

const RETRY = { first: 250, longest: 300_000 };
const ANSWER_WITHIN = 15_000;
/** In the Standard Webhooks specification, a secret with this prefix is a key in base64. */
const BASE64_SECRET_PREFIX = 'whsec_';

export interface WebhookOptions {
  url: string;
  secret: string;
  query: string;
  feed: FrontEndCask['feed'];
  now: () => number;
  log: Log;
}

export interface WebhookStatus {
  /** This is the URL without its path, which is often a secret. */
  origin: string;
  /** This many messages have yet to be posted or, with a query, looked at. */
  pending: number;
  error: string | null;
}

export class Webhook {
  readonly #bookmarkName: string;
  readonly #origin: string;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  #position: number;
  #error: string | null = null;
  #failures = 0;

  constructor(private readonly options: WebhookOptions) {
    this.#origin = new URL(options.url).origin;
    this.#bookmarkName = `webhook:${sha256(options.url)}`;
    this.#position = options.feed.savedPosition(this.#bookmarkName);
    this.#running = this.#postWithRetries();
  }

  status(): WebhookStatus {
    return {
      origin: this.#origin,
      pending: this.options.feed.countBetween(this.#position),
      error: this.#error,
    };
  }

  close(): Promise<void> {
    this.#stopping.abort();
    return this.#running;
  }

  async #postWithRetries(): Promise<void> {
    const { signal } = this.#stopping;
    for (;;) {
      try {
        await this.#postArrivals();
        return;
      } catch (error) {
        if (signal.aborted) return;
        const delay = this.#recordFailure(error);
        await sleep(delay, undefined, { signal }).catch(() => undefined);
      }
    }
  }

  /** Posts each match as it arrives, until the webhook is closed or a post fails. */
  async #postArrivals(): Promise<void> {
    const { feed, query } = this.options;
    for await (const { found, position } of feed.follow(query, this.#position, this.#stopping.signal)) {
      for (const { seq, message } of found) {
        this.#skipTo(seq - 1);
        // The message may have been deleted while the ones before it were posted.
        if (feed.countBetween(seq - 1, seq) === 0) continue;
        if (!feed.isOwn(message.id)) {
          this.#position = seq;
          continue;
        }
        await this.#post(message);
        this.#advance(seq);
      }
      this.#skipTo(position);
      this.#advance(position);
    }
  }

  /** Logs a failure, keeps it for the status, and returns the milliseconds to wait before the next try. */
  #recordFailure(error: unknown): number {
    // fetch wraps a failure of the network in a TypeError that says only "fetch failed".
    const cause = error instanceof TypeError && error.cause ? error.cause : error;
    this.#error = formatErrorForUser(cause);
    const delay = Math.min(RETRY.first * 2 ** this.#failures, RETRY.longest);
    this.#failures++;
    this.options.log.warn(
      { origin: this.#origin },
      `A webhook failed (${this.#error}); next try in ${delay / 1000} s`,
    );
    return delay;
  }

  #advance(position: number): void {
    this.options.feed.savePosition(this.#bookmarkName, position);
    this.#position = position;
    this.#error = null;
    this.#failures = 0;
  }

  /** Moves past messages that will not be posted, and logs a warning if any of them were deleted. */
  #skipTo(upTo: number): void {
    const deleted = upTo - this.#position - this.options.feed.countBetween(this.#position, upTo);
    if (deleted > 0)
      this.options.log.warn(
        { origin: this.#origin },
        `Deleted before a webhook could post them: ${formatCount(deleted, 'message')}`,
      );
    this.#position = upTo;
  }

  /** Posts a message, signed as the Standard Webhooks specification says. */
  async #post(message: Message): Promise<void> {
    const { url, secret, now } = this.options;
    const body = JSON.stringify({ type: 'message.received', timestamp: message.receivedAt, data: message });
    const timestamp = String(Math.floor(now() / 1000));
    const key = secret.startsWith(BASE64_SECRET_PREFIX)
      ? Buffer.from(secret.slice(BASE64_SECRET_PREFIX.length), 'base64')
      : secret;
    const signature = createHmac('sha256', key).update(`${message.id}.${timestamp}.${body}`).digest('base64');
    const { signal, release } = combineSignals(AbortSignal.timeout(ANSWER_WITHIN), this.#stopping.signal);
    try {
      const response = await fetch(url, {
        method: 'POST',
        body,
        headers: {
          'content-type': 'application/json',
          'webhook-id': message.id,
          'webhook-timestamp': timestamp,
          'webhook-signature': `v1,${signature}`,
        },
        // A redirect is not followed, so that mail goes only to the URL that the user gave.
        redirect: 'manual',
        signal,
      });
      await response.body?.cancel();
      if (!response.ok) throw new Error(`the answer was ${response.status}`);
    } finally {
      release();
    }
  }
}
