// Posts each new message to a URL, in order, until the receiver has taken it. The position is saved after each
// delivery, so a crash can repeat one post but skips none.
import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatErrorForUser } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { sha256 } from '../../base/sha256.js';
import { eitherSignal } from '../../base/signals.js';
import { counted } from '../../base/units.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { Message } from '../../message/types.js';

const RETRY = { first: 250, longest: 300_000 };
const ANSWER_WITHIN = 15_000;

export interface WebhookOptions {
  url: string;
  secret: string;
  query: string;
  feed: FrontEndCask['feed'];
  now: () => number;
  log: Log;
}

export interface WebhookStatus {
  /** Without its path, which is often a secret. */
  origin: string;
  /** Messages that have yet to be posted or, with a query, looked at. */
  pending: number;
  error: string | null;
}

export class Webhook {
  readonly #name: string;
  readonly #origin: string;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  #position: number;
  #error: string | null = null;
  #failures = 0;

  constructor(private readonly options: WebhookOptions) {
    this.#origin = new URL(options.url).origin;
    this.#name = `webhook:${sha256(options.url)}`;
    this.#position = options.feed.savedPosition(this.#name);
    this.#running = this.#run();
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

  async #run(): Promise<void> {
    const { feed, query, log } = this.options;
    const { signal } = this.#stopping;
    for (;;) {
      try {
        for await (const { found, position } of feed.follow(query, this.#position, signal)) {
          for (const { seq, message } of found) {
            this.#noteDeleted(seq - 1);
            // It may have gone while the ones before it were posted.
            if (feed.countBetween(seq - 1, seq) === 0) continue;
            if (!feed.isOwn(message.id)) {
              this.#position = seq;
              continue;
            }
            await this.#post(message);
            this.#advance(seq);
          }
          this.#noteDeleted(position);
          this.#advance(position);
        }
        return;
      } catch (error) {
        if (signal.aborted) return;
        this.#error = formatErrorForUser(error instanceof TypeError && error.cause ? error.cause : error);
        const delay = Math.min(RETRY.first * 2 ** this.#failures++, RETRY.longest);
        log.warn(
          { origin: this.#origin },
          `A webhook failed (${this.#error}); next try in ${delay / 1000} s`,
        );
        await sleep(delay, undefined, { signal }).catch(() => undefined);
      }
    }
  }

  #advance(position: number): void {
    this.options.feed.savePosition(this.#name, position);
    [this.#position, this.#error, this.#failures] = [position, null, 0];
  }

  /** Moves past messages that will not be posted, and says so if that is because they are gone. */
  #noteDeleted(upTo: number): void {
    const deleted = upTo - this.#position - this.options.feed.countBetween(this.#position, upTo);
    if (deleted > 0)
      this.options.log.warn(
        { origin: this.#origin },
        `Deleted before a webhook could post them: ${counted(deleted, 'message')}`,
      );
    this.#position = upTo;
  }

  /** Signed as the Standard Webhooks specification has it. */
  async #post(message: Message): Promise<void> {
    const { url, secret, now } = this.options;
    const body = JSON.stringify({ type: 'message.received', timestamp: message.receivedAt, data: message });
    const timestamp = String(Math.floor(now() / 1000));
    const key = secret.startsWith('whsec_') ? Buffer.from(secret.slice(6), 'base64') : secret;
    const signature = createHmac('sha256', key).update(`${message.id}.${timestamp}.${body}`).digest('base64');
    const { signal, release } = eitherSignal(AbortSignal.timeout(ANSWER_WITHIN), this.#stopping.signal);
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
        // Mail goes only where the user said.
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
