// Reads the mail of a running sink through its HTTP API.
import { MailcaskError } from '../../base/errors.js';
import type { GivenConfig } from '../../config/load.js';
import type { Status } from '../../server/http/api-types.js';
import { apiClient, fetchStatus, withParameters } from '../../testing/api-client.js';
import type { MailSource } from '../mail-source-types.js';

/** Throws unless Mailcask answers at the URL and accepts the login. Only an export calls `readConfig`. */
export async function connectRemoteSource(
  url: string,
  token: string | undefined,
  readConfig: () => Promise<GivenConfig>,
): Promise<MailSource> {
  const api = apiClient(url, token);
  const status = await fetchStatus<Status>(api);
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

function messagePath(id: string): string {
  // In a URL, an id that is empty or has only dots would name another route.
  if (/^\.*$/.test(id)) throw new MailcaskError('NOT_FOUND', `There is no message ${id}`);
  return `messages/${encodeURIComponent(id)}`;
}
