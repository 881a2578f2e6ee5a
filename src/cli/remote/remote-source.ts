// Reads the mail of a running sink through its HTTP API.
import { MailcaskError, errorCode, formatErrorForUser } from '../../base/errors.js';
import type { GivenConfig } from '../../config/load.js';
import type { Status } from '../../server/http/api-types.js';
import { apiClient, notASinkError, withParameters, type ApiClient } from '../../testing/api-client.js';
import type { MailSource } from '../mail-source-types.js';

/** Throws unless Mailcask answers at the URL and accepts the login. Only an export calls `readConfig`. */
export async function connectRemoteSource(
  url: string,
  token: string | undefined,
  readConfig: () => Promise<GivenConfig>,
): Promise<MailSource> {
  const api = apiClient(url, token);
  const status = await fetchStatus(api);
  return {
    kind: 'Sink',
    location: api.base,
    list: (q, { limit, cursor }) =>
      api.json('GET', withParameters('messages', { q, limit, cursor: cursor ?? undefined })),
    get: (id) => api.json('GET', messagePath(id)),
    raw: (id) => api.request('GET', `${messagePath(id)}/raw`),
    original: (id) => api.request('GET', `${messagePath(id)}/original`),
    status: () => Promise.resolve(status),
    async exporter() {
      const { createRemoteExporter } = await import('./remote-exporter.js');
      const given = await readConfig();
      return createRemoteExporter(api, given.resolve().archive.formatters);
    },
  };
}

/** This is the first request. Without it, any web server's page could be printed as the bytes of a message. */
async function fetchStatus(api: ApiClient): Promise<Status> {
  try {
    const status = await api.json<Status>('GET', 'status');
    if (!('smtpPort' in status)) throw notASinkError(api.base);
    return status;
  } catch (error) {
    throw withAdvice(error, api.base);
  }
}

function withAdvice(error: unknown, base: string): unknown {
  const code = errorCode(error);
  const reason = formatErrorForUser(error);
  if (code === 'UNAUTHORIZED')
    return new MailcaskError(
      code,
      `${reason} for ${base}; give a token in MAILCASK_HTTP_TOKEN, or a login in the URL`,
    );
  if (code === 'NOT_FOUND')
    return new MailcaskError(code, `The path of ${base} is not the sink's base path. ${reason}`);
  return error;
}

function messagePath(id: string): string {
  // In a URL, an id that is empty or has only dots would name another route.
  if (/^\.*$/.test(id)) throw new MailcaskError('NOT_FOUND', `There is no message ${id}`);
  return `messages/${encodeURIComponent(id)}`;
}
