// The mail that the tools work on: a data folder, or a running sink's API.
import { buffer } from 'node:stream/consumers';
import type { Archive } from '../../cask/archive/archive-list.js';
import type { MessagePage, Status, WaitResult } from '../../cask/cask.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { saveDraft, type DraftFields } from '../../cask/drafts.js';
import type { FullMessage } from '../../message/types.js';
import { apiClient } from '../../testing/api-client.js';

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
  /** Newest first. */
  archives(limit: number, before: number | undefined): Promise<Archive[]>;
  createMailbox(name: string): Promise<string>;
  move(id: string, mailbox: string): Promise<unknown>;
  saveDraft(fields: DraftFields): Promise<string>;
}

export function folderBackend(cask: FrontEndCask): Backend {
  const later = <Result>(action: () => Result): Promise<Result> => Promise.resolve().then(action);
  return {
    profile: () => later(() => cask.status().profile),
    list: (query, limit, cursor) => cask.list(query, { limit, cursor }),
    get: (id) => cask.get(id),
    attachment: async (id, attachmentId) => buffer((await cask.attachment(id, attachmentId)).content),
    wait: (query, timeout, cursor, signal) => cask.wait(query, { timeout, cursor, signal }),
    mailboxes: () => later(() => cask.mailboxes()),
    archives: (limit, before) => later(() => cask.listArchives({ limit, ...(before && { before }) })),
    createMailbox: (name) => later(() => cask.edits.createMailbox(name)),
    move: (id, mailbox) => cask.update(id, { mailbox }),
    saveDraft: (fields) => saveDraft(cask, fields),
  };
}

export function urlBackend(url: string, token: string | undefined): Backend {
  const { request, json } = apiClient(url, token);
  const message = (id: string): string => `messages/${encodeURIComponent(id)}`;
  const asking = (path: string, parameters: Record<string, string | number | undefined>): string =>
    `${path}?${new URLSearchParams(Object.entries(parameters).flatMap(([name, value]): [string, string][] => (value === undefined ? [] : [[name, String(value)]]))).toString()}`;
  return {
    profile: async () => (await json<Status>('GET', 'status')).profile,
    list: (q, limit, cursor) => json('GET', asking('messages', { q, limit, cursor })),
    get: (id) => json('GET', message(id)),
    attachment: (id, attachmentId) =>
      request('GET', `${message(id)}/attachments/${encodeURIComponent(attachmentId)}`),
    wait: (q, timeout, cursor, signal) => json('GET', asking('wait', { q, timeout, cursor }), { signal }),
    mailboxes: async () => (await json<{ mailboxes: string[] }>('GET', 'names')).mailboxes,
    archives: async (limit, cursor) =>
      (await json<{ archives: Archive[] }>('GET', asking('archives', { limit, cursor }))).archives,
    createMailbox: async (name) =>
      (await json<{ name: string }>('POST', 'mailboxes', { body: { name } })).name,
    move: (id, mailbox) => json('PATCH', message(id), { body: { mailbox } }),
    saveDraft: async (body) => (await json<{ id: string }>('POST', 'drafts', { body })).id,
  };
}
