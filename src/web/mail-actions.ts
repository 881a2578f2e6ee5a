// The changes that the user can make to mail. An action that resolves to a boolean gives false if the user
// cancelled it.
import { formatCount } from '../base/units.js';
import { recipientsOf } from '../message/derived-fields.js';
import type { Message } from '../message/types.js';
import { apiUrl, messageUrl, request } from './api.js';

const REQUESTS_AT_ONCE = 4;

interface ChosenMessages {
  messages: readonly Pick<Message, 'id'>[];
}

interface AllMatches {
  q: string;
  /** This is the number of matches in words, such as "3 messages", if it is known. */
  totalText: string | undefined;
}

/** An action applies either to some messages or to all that match a query. */
export type Target = ChosenMessages | AllMatches;
export type Changes = Partial<Pick<Message, 'read' | 'tags' | 'mailbox'>>;

async function requestInBatches<Item>(
  messages: readonly Item[],
  send: (message: Item) => Promise<unknown>,
): Promise<void> {
  for (let start = 0; start < messages.length; start += REQUESTS_AT_ONCE) {
    const batch = messages.slice(start, start + REQUESTS_AT_ONCE);
    await Promise.all(batch.map(send));
  }
}

export async function updateMail(target: Target, changes: Changes): Promise<boolean> {
  if ('q' in target) await request(apiUrl('messages', { q: target.q.trim() }), 'PATCH', changes);
  else await requestInBatches(target.messages, ({ id }) => request(messageUrl(id), 'PATCH', changes));
  return true;
}

/** Asks for a tag, and adds it to the messages. */
export async function addTag(messages: readonly Message[]): Promise<boolean> {
  const tag = prompt('Tag')?.trim();
  if (!tag) return false;
  await requestInBatches(messages, ({ id, tags }) =>
    request(messageUrl(id), 'PATCH', { tags: [...tags, tag] }),
  );
  return true;
}

/** Asks for a mailbox, and moves the mail there. */
export async function moveMail(target: Target): Promise<boolean> {
  const mailbox = prompt('Move to mailbox')?.trim();
  return mailbox ? updateMail(target, { mailbox }) : false;
}

/** Deletes mail. It asks for confirmation first, unless the target is the current message alone. */
export function deleteMail(target: Target, currentId: string): Promise<boolean> {
  return 'q' in target ? deleteAllMatches(target) : deleteChosenMessages(target, currentId);
}

async function deleteAllMatches(target: AllMatches): Promise<boolean> {
  const q = target.q.trim();
  const what = q ? `every message that matches ${q}` : 'all mail';
  const howMany = target.totalText ? ` (${target.totalText})` : '';
  if (!confirm(`Delete ${what}${howMany}?`)) return false;
  const response = await request(apiUrl('messages', { q }), 'DELETE');
  const { held } = (await response.json()) as { held?: number };
  if (held) throw new Error(`Legal holds have kept ${formatCount(held, 'message')}.`);
  return true;
}

async function deleteChosenMessages({ messages }: ChosenMessages, currentId: string): Promise<boolean> {
  const needsConfirmation = messages.some(({ id }) => id !== currentId);
  if (needsConfirmation && !confirm(`Delete ${formatCount(messages.length, 'selected message')}?`))
    return false;
  await requestInBatches(messages, ({ id }) => request(messageUrl(id), 'DELETE'));
  return true;
}

/** Asks for recipients, and sends the message to them through the server's relay. */
export async function releaseMessage(message: Message): Promise<void> {
  const answer = prompt('Really send this message to:', recipientsOf(message).join(', '));
  const to = answer?.split(/[\s,;]+/).filter(Boolean);
  if (!to?.length) return;
  await request(messageUrl(message.id, '/release'), 'POST', { to });
  alert(`Sent to ${to.join(', ')}`);
}
