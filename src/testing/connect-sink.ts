import type { Fault } from '../server/smtp/fault-script.js';
import { apiClient, fetchStatus } from './api-client.js';
import { createSink } from './create-sink.js';
import { assertNodeGlobals } from './node-globals.js';
import type { Sink, SinkBackend } from './types.js';

/** Proxies, and fetch itself, give up on a long silence, so a wait is asked for in pieces. */
const LONGEST_REQUEST = 20_000;

export interface ConnectOptions {
  /** Give this if the server has an `http.token`. A password goes in the URL: `http://user:password@host:8025`. */
  token?: string | undefined;
  /** Says where the SMTP port is reached. The default is the URL's host, and the port that the sink listens on. */
  smtp?: { host?: string; port?: number } | undefined;
}

/**
 * Connects to a sink that runs elsewhere, with the same interface as `startSink`. Closing it leaves that sink running.
 *
 * @example
 * const sink = await connectSink('http://localhost:8025');
 */
export async function connectSink(url: string, { token, smtp }: ConnectOptions = {}): Promise<Sink> {
  assertNodeGlobals();
  const api = apiClient(url, token);
  const { base, hostname, request, json } = api;
  const { smtpPort, smtpCa } = await fetchStatus<{ smtpPort: number; smtpCa?: string }>(api);
  const encode = encodeURIComponent;
  const hostWithoutBrackets = hostname.replace(/^\[|\]$/g, '');
  // A sink's own certificate always names localhost, but may lack the name under which a container is reached.
  const trust = smtpCa !== undefined && { tls: { ca: smtpCa, servername: 'localhost' } };
  return createSink({
    url: base,
    smtp: { host: hostWithoutBrackets, port: smtpPort, ...trust, ...smtp },
    async next(q, cursor, timeout, signal) {
      for (let timeLeft = timeout; ; timeLeft -= LONGEST_REQUEST) {
        const parameters = new URLSearchParams({
          q,
          cursor,
          timeout: String(Math.min(timeLeft, LONGEST_REQUEST)),
        });
        const result = await json<Awaited<ReturnType<SinkBackend['next']>>>(
          'GET',
          `wait?${parameters.toString()}`,
          { signal },
        );
        if (result.messages.length > 0 || timeLeft <= LONGEST_REQUEST) return result;
      }
    },
    delete: (id) => request('DELETE', `messages/${encode(id)}`),
    async deleteAll() {
      await request('DELETE', 'messages');
    },
    raw: (id) => request('GET', `messages/${encode(id)}/raw`),
    attachment: (id, attachmentId) =>
      request('GET', `messages/${encode(id)}/attachments/${encode(attachmentId)}`),
    faults: {
      add: (rule) => json<Fault>('POST', 'faults', { body: rule }),
      list: async () => (await json<{ faults: Fault[] }>('GET', 'faults')).faults,
      async remove(id) {
        await request('DELETE', `faults/${encode(id)}`);
      },
      async clear() {
        await request('DELETE', 'faults');
      },
    },
    close: () => Promise.resolve(),
  });
}
