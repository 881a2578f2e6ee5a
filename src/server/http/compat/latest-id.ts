import type { Context } from 'hono';
import { MailcaskError } from '../../../base/errors.js';
import { caskOf } from '../callers.js';
import { fromMailpitQuery } from './mailpit-query.js';

/** Returns the id of the message that a request names. Mailpit's `latest` names the newest that matches `?query=`. */
export async function resolveId(c: Context, id = c.req.param('id') ?? ''): Promise<string> {
  if (id !== 'latest') return id;
  const search = c.req.query('query')?.trim();
  const query = search ? fromMailpitQuery(search, c.req.query('tz')) : '';
  const { messages } = await caskOf(c).list(query, { limit: 1 });
  const [latest] = messages;
  if (!latest) throw new MailcaskError('NOT_FOUND', search ? 'No mail matches' : 'There is no mail');
  return latest.id;
}
