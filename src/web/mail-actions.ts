// What the reader can do to mail: to some messages, or to all that match a query. An action gives false
// if the reader called it off.
import { counted } from '../base/units.js';
import { recipientsOf } from '../message/derived.js';
import type { Message } from '../message/types.js';
import { apiUrl, messageUrl, request } from './api.js';

export type Target = { messages: readonly Pick<Message, 'id'>[] } | { q: string; total: string | undefined };
export type Changes = Partial<Pick<Message, 'read' | 'tags' | 'mailbox'>>;

async function each<Item>(
  messages: readonly Item[],
  act: (message: Item) => Promise<unknown>,
): Promise<void> {
  for (let at = 0; at < messages.length; at += 4) await Promise.all(messages.slice(at, at + 4).map(act));
}

export async function update(target: Target, changes: Changes): Promise<boolean> {
  if ('q' in target) await request(apiUrl('messages', { q: target.q.trim() }), 'PATCH', changes);
  else await each(target.messages, ({ id }) => request(messageUrl(id), 'PATCH', changes));
  return true;
}

export async function addTag(messages: readonly Message[]): Promise<boolean> {
  const tag = prompt('Tag')?.trim();
  if (tag) await each(messages, ({ id, tags }) => request(messageUrl(id), 'PATCH', { tags: [...tags, tag] }));
  return Boolean(tag);
}

export async function move(target: Target): Promise<boolean> {
  const mailbox = prompt('Move to mailbox')?.trim();
  return mailbox ? update(target, { mailbox }) : false;
}

/** Asks first, unless the target is the current message alone. */
export async function remove(target: Target, current: string): Promise<boolean> {
  if ('q' in target) {
    const q = target.q.trim();
    const what = q ? `every message that matches ${q}` : 'all mail';
    if (!confirm(`Delete ${what}${target.total ? ` (${target.total})` : ''}?`)) return false;
    const { held } = (await (await request(apiUrl('messages', { q }), 'DELETE')).json()) as { held?: number };
    if (held) throw new Error(`Legal holds have kept ${counted(held, 'message')}.`);
  } else {
    const others = target.messages.some(({ id }) => id !== current);
    if (others && !confirm(`Delete ${counted(target.messages.length, 'selected message')}?`)) return false;
    await each(target.messages, ({ id }) => request(messageUrl(id), 'DELETE'));
  }
  return true;
}

export async function release(message: Message): Promise<void> {
  const to = prompt('Really send this message to:', recipientsOf(message).join(', '))
    ?.split(/[\s,;]+/)
    .filter(Boolean);
  if (!to?.length) return;
  await request(messageUrl(message.id, '/release'), 'POST', { to });
  alert(`Sent to ${to.join(', ')}`);
}
