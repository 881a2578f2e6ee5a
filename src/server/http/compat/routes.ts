// The routes of Mailpit and MailHog, with errors as plain text, which is what their clients expect.
import { Hono } from 'hono';
import { MailcaskError, formatErrorForUser } from '../../../base/errors.js';
import type { SinkContext } from '../context.js';
import { problemFor } from '../problems.js';
import { addMailHogRoutes } from './mailhog.js';
import { addMailpitMailboxRoutes } from './mailpit-mailbox.js';
import { addMailpitMessageRoutes } from './mailpit-message.js';
import { addMailpitSendRoute } from './mailpit-send.js';
import { addMailpitServerRoutes } from './mailpit-server.js';

export function compatRoutes(context: SinkContext): Hono {
  const app = new Hono();
  for (const add of [
    addMailpitMailboxRoutes,
    addMailpitMessageRoutes,
    addMailpitSendRoute,
    addMailpitServerRoutes,
    addMailHogRoutes,
  ])
    add(app, context);
  app.all('/api/*', (c) => {
    throw new MailcaskError('NOT_OFFERED', `Mailcask does not offer ${c.req.method} ${c.req.path}`);
  });
  app.onError((error, c) => {
    const { status } = problemFor(error, context.log);
    const text = formatErrorForUser(error);
    return c.req.path.endsWith('/api/v1/send')
      ? Response.json({ Error: text }, { status })
      : new Response(text, { status });
  });
  return app;
}
