// Gives the tools one way to reach the mail, whether it is in a data folder or behind a running server's API.
import { buffer } from 'node:stream/consumers';
import type { Archive } from '../../cask/archive/archive-list.js';
import type { MessagePage, Status, WaitResult } from '../../cask/cask.js';
import { saveDraft, type DraftFields } from '../../cask/drafts.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { FullMessage } from '../../message/types.js';
import { apiClient, fetchStatus, withParameters } from '../../testing/api-client.js';

export interface Backend {
  profile(): Promise<Status['profile']>;
  list(query: string, limit: number, cursor: string | undefined): Promise<MessagePage>;
  get(id: string): Promise<FullMessage>;
  attachment(id: string, attachmentId: string): Promise<Buffer>;
  wait(
    query: string,
    timeout: number,
    cursor: string,
    signal: AbortSignal,
  ): Promise<Pick<WaitResult, 'messages' | 'cursor'> & Partial<WaitResult>>;
  mailboxes(): Promise<string[]>;
  /** Returns the bags, newest first. */
  archives(limit: number, before: number | undefined): Promise<Archive[]>;
  createMailbox(name: string): Promise<string>;
  move(id: string, mailbox: string): Promise<unknown>;
  saveDraft(fields: DraftFields): Promise<string>;
}

/** Runs a synchronous action so that its error becomes a rejection, as it would be from the API. */
function asPromise<Result>(action: () => Result): Promise<Result> {
  return Promise.resolve().then(action);
}

export function folderBackend(cask: FrontEndCask): Backend {
  return {
    profile: () => asPromise(() => cask.status().profile),
    list: (query, limit, cursor) => cask.list(query, { limit, cursor }),
    get: (id) => cask.get(id),
    attachment: async (id, attachmentId) => buffer((await cask.attachment(id, attachmentId)).content),
    wait: (query, timeout, cursor, signal) => cask.wait(query, { timeout, cursor, signal }),
    mailboxes: () => asPromise(() => cask.mailboxes()),
    archives: (limit, before) => asPromise(() => cask.listArchives({ limit, ...(before && { before }) })),
    createMailbox: (name) => asPromise(() => cask.edits.createMailbox(name)),
    move: (id, mailbox) => cask.update(id, { mailbox }),
    saveDraft: (fields) => saveDraft(cask, fields),
  };
}

function messagePath(id: string): string {
  return `messages/${encodeURIComponent(id)}`;
}

export function urlBackend(url: string, token: string | undefined): Backend {
  const api = apiClient(url, token);
  const { request, json } = api;
  return {
    profile: async () => (await fetchStatus<Status>(api)).profile,
    list: (q, limit, cursor) => json('GET', withParameters('messages', { q, limit, cursor })),
    get: (id) => json('GET', messagePath(id)),
    attachment: (id, attachmentId) =>
      request('GET', `${messagePath(id)}/attachments/${encodeURIComponent(attachmentId)}`),
    wait: (q, timeout, cursor, signal) =>
      json('GET', withParameters('wait', { q, timeout, cursor }), { signal }),
    mailboxes: async () => (await json<{ mailboxes: string[] }>('GET', 'names')).mailboxes,
    archives: async (limit, cursor) =>
      (await json<{ archives: Archive[] }>('GET', withParameters('archives', { limit, cursor }))).archives,
    createMailbox: async (name) =>
      (await json<{ name: string }>('POST', 'mailboxes', { body: { name } })).name,
    move: (id, mailbox) => json('PATCH', messagePath(id), { body: { mailbox } }),
    saveDraft: async (body) => (await json<{ id: string }>('POST', 'drafts', { body })).id,
  };
}
