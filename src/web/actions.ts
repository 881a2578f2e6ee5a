// What the reader can do to mail: to some messages, or to all that match a query.
import type { Message } from '../message/types.js';
import { apiUrl, messageUrl, request } from './api.js';

export type Target = { messages: readonly Pick<Message, 'id'>[] } | { q: string };
export type Changes = Partial<Pick<Message, 'read' | 'tags' | 'mailbox'>>;

async function each<Item>(
  messages: readonly Item[],
  act: (message: Item) => Promise<unknown>,
): Promise<void> {
  for (let at = 0; at < messages.length; at += 4) await Promise.all(messages.slice(at, at + 4).map(act));
}

export async function update(target: Target, changes: Changes): Promise<void> {
  if ('q' in target) await request(apiUrl('messages', { q: target.q.trim() }), 'PATCH', changes);
  else await each(target.messages, ({ id }) => request(messageUrl(id), 'PATCH', changes));
}

export async function addTag(messages: readonly Message[]): Promise<void> {
  const tag = prompt('Tag')?.trim();
  if (tag) await each(messages, ({ id, tags }) => request(messageUrl(id), 'PATCH', { tags: [...tags, tag] }));
}

export async function move(target: Target): Promise<void> {
  const mailbox = prompt('Move to mailbox')?.trim();
  if (mailbox) await update(target, { mailbox });
}

/** Asks first unless it is one message. False if the reader says no. */
export async function remove(target: Target): Promise<boolean> {
  if ('q' in target) {
    const q = target.q.trim();
    if (!confirm(q ? `Delete every message that matches ${q}?` : 'Delete all mail?')) return false;
    await request(apiUrl('messages', { q }), 'DELETE');
  } else {
    if (target.messages.length > 1 && !confirm(`Delete ${target.messages.length} messages?`)) return false;
    await each(target.messages, ({ id }) => request(messageUrl(id), 'DELETE'));
  }
  return true;
}
