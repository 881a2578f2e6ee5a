import type { Fault } from '../server/smtp/fault-script.js';
import { apiClient, notASink } from './api-client.js';
import { createSink } from './create-sink.js';
import type { Sink, SinkBackend } from './types.js';

/** Proxies, and fetch itself, give up on a long silence, so a wait is asked for in pieces. */
const LONGEST_REQUEST = 20_000;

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
  const { base, hostname, request, json } = apiClient(url, token);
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
