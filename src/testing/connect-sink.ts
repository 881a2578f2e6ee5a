import { MailcaskError, failure } from '../base/errors.js';
import { eitherSignal } from '../base/signals.js';
import type { Fault } from '../smtp/fault-script.js';
import { createSink } from './create-sink.js';
import type { Sink, SinkBackend } from './types.js';

/** Proxies, and fetch itself, give up on a long silence, so a wait is asked for in pieces. */
const LONGEST_REQUEST = 20_000;
const ANSWER_WITHIN = 60_000;

export interface ConnectOptions {
  /** For `http.token`. A password goes in the URL: `http://user:password@host:8025`. */
  token?: string | undefined;
  /** Where the SMTP port is reached, if not at the URL's host under the number that the sink listens on. */
  smtp?: { host?: string; port?: number } | undefined;
}

/**
 * The same interface as `startSink`, to a sink that runs elsewhere. Closing it leaves that sink running.
 *
 * @example
 * const sink = await connectSink('http://localhost:8025');
 */
export async function connectSink(url: string, { token, smtp }: ConnectOptions = {}): Promise<Sink> {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new MailcaskError('INVALID_URL', "A sink's URL is that of its API, such as http://localhost:8025");
  }
  const { origin, pathname, hostname, username, password } = new URL(url);
  const base = origin + pathname.replace(/\/+$/, '');
  const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
  const authorization = token ? `Bearer ${token}` : username || password ? `Basic ${login}` : undefined;

  async function request(
    method: string,
    path: string,
    { body, signal }: { body?: object; signal?: AbortSignal } = {},
  ): Promise<Buffer> {
    const ending = eitherSignal(AbortSignal.timeout(ANSWER_WITHIN), ...(signal ? [signal] : []));
    let response: Response;
    let bytes: Buffer;
    try {
      response = await fetch(`${base}/v1/${path}`, {
        method,
        headers: {
          ...(authorization && { authorization }),
          ...(body && { 'content-type': 'application/json' }),
        },
        body: body ? JSON.stringify(body) : null,
        signal: ending.signal,
      });
      bytes = Buffer.from(await response.arrayBuffer());
    } catch (error) {
      signal?.throwIfAborted();
      throw failure(
        'UNREACHABLE',
        `Cannot reach a sink at ${base}`,
        error instanceof Error ? (error.cause ?? error) : error,
      );
    } finally {
      ending.release();
    }
    if (response.ok) return bytes;
    if (response.headers.get('content-type') !== 'application/problem+json') throw notASink(base);
    const { code, detail } = JSON.parse(bytes.toString()) as { code: string; detail: string };
    if (code === 'TIMEOUT') return bytes;
    throw new MailcaskError(code, detail);
  }

  async function json<Result>(...args: Parameters<typeof request>): Promise<Result> {
    const text = (await request(...args)).toString();
    if (!text.startsWith('{')) throw notASink(base);
    return JSON.parse(text) as Result;
  }

  const { smtpPort } = await json<{ smtpPort?: number }>('GET', 'status');
  if (smtpPort === undefined) throw notASink(base);
  const part = encodeURIComponent;
  return createSink({
    url: base,
    smtp: { host: hostname.replace(/^\[|\]$/g, ''), port: smtpPort, ...smtp },
    async next(q, cursor, timeout, signal) {
      for (let left = timeout; ; left -= LONGEST_REQUEST) {
        const parameters = new URLSearchParams({
          q,
          cursor,
          timeout: String(Math.min(left, LONGEST_REQUEST)),
        });
        const result = await json<Awaited<ReturnType<SinkBackend['next']>>>(
          'GET',
          `wait?${parameters.toString()}`,
          { signal },
        );
        if (result.messages.length > 0 || left <= LONGEST_REQUEST) return result;
      }
    },
    delete: (id) => request('DELETE', `messages/${part(id)}`),
    async deleteAll() {
      await request('DELETE', 'messages');
    },
    raw: (id) => request('GET', `messages/${part(id)}/raw`),
    attachment: (id, attachmentId) =>
      request('GET', `messages/${part(id)}/attachments/${part(attachmentId)}`),
    faults: {
      add: (rule) => json<Fault>('POST', 'faults', { body: rule }),
      list: async () => (await json<{ faults: Fault[] }>('GET', 'faults')).faults,
      async remove(id) {
        await request('DELETE', `faults/${part(id)}`);
      },
      async clear() {
        await request('DELETE', 'faults');
      },
    },
    close: () => Promise.resolve(),
  });
}

function notASink(base: string): MailcaskError {
  return new MailcaskError('NOT_A_SINK', `What answers at ${base} is not Mailcask's API`);
}
