// Gathers the routes of Mailpit and MailHog. Their errors are plain text, which is what their clients expect.
import { Hono } from 'hono';
import { MailcaskError, formatErrorForUser } from '../../../base/errors.js';
import type { ServerContext } from '../context.js';
import { problemForError } from '../problems.js';
import { addMailHogMessageRoutes } from './mailhog-message.js';
import { addMailHogRoutes } from './mailhog.js';
import { addMailpitCheckRoutes } from './mailpit-checks.js';
import { addMailpitMailboxRoutes } from './mailpit-mailbox.js';
import { addMailpitMessageRoutes } from './mailpit-message.js';
import { addMailpitSendRoute } from './mailpit-send.js';
import { addMailpitServerRoutes } from './mailpit-server.js';
import { addMailpitViewRoutes } from './mailpit-view.js';

export function compatRoutes(context: ServerContext): Hono {
  const app = new Hono();
  addMailpitMailboxRoutes(app);
  addMailpitMessageRoutes(app, context);
  addMailpitSendRoute(app, context);
  addMailpitServerRoutes(app, context);
  addMailpitViewRoutes(app, context);
  addMailpitCheckRoutes(app, context);
  addMailHogRoutes(app, context);
  addMailHogMessageRoutes(app, context);
  app.all('/api/*', (c) => {
    throw new MailcaskError('NOT_OFFERED', `Mailcask does not offer ${c.req.method} ${c.req.path}`);
  });
  app.onError((error, c) => {
    const { status } = problemForError(error, context.log);
    const text = formatErrorForUser(error);
    const expectsJson = c.req.path.endsWith('/api/v1/send');
    return expectsJson ? Response.json({ Error: text }, { status }) : new Response(text, { status });
  });
  return app;
}
