// The HTTP API: what every request passes through, and where the routes hang.
import { Hono } from 'hono';
import type { Log } from '../base/log.js';
import type { Cask } from '../cask.js';
import { refuseForeignCallers, requireCredentials } from './access.js';
import { archiveRoutes } from './archive-routes.js';
import { messageRoutes } from './message-routes.js';
import { problem, problemFor } from './problems.js';

/** Whatever a browser is made to open here stays inert, and no other site can embed it. */
const INERT = {
  'content-security-policy': "sandbox; default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export interface AppOptions {
  cask: Cask;
  log: Log;
  /** Why the sink cannot take mail now, if it cannot. */
  notReady: () => string | null;
}

export function createApp({ cask, log, notReady }: AppOptions): Hono {
  const app = new Hono();
  app.use(async (c, next) => {
    await next();
    for (const [name, value] of Object.entries(INERT))
      if (!c.res.headers.has(name)) c.res.headers.set(name, value);
  });
  app.use(refuseForeignCallers(cask.config.http), requireCredentials(cask.config.http));

  app.get('/livez', (c) => c.text('ok\n'));
  app.get('/readyz', (c) => {
    const reason = notReady();
    return reason === null ? c.text('ok\n') : problem('NOT_READY', `Mail cannot be taken: ${reason}`);
  });
  app.get('/v1/status', (c) => c.json(cask.status()));
  app.route('/v1/messages', messageRoutes(cask));
  app.route('/v1', archiveRoutes(cask));

  app.notFound((c) => {
    const matches = (pattern: string): boolean =>
      new RegExp(`^${pattern.replace(/:\w+/g, '[^/]+')}$`).test(c.req.path);
    const allow = app.routes
      .filter(({ method, path }) => method !== 'ALL' && matches(path))
      .map(({ method }) => method)
      .join(', ');
    return allow
      ? problem('METHOD_NOT_ALLOWED', `${c.req.path} takes ${allow}`, {}, { allow })
      : problem('NOT_FOUND', `There is no ${c.req.path}; mail is listed at /v1/messages`);
  });
  app.onError((error) => problemFor(error, log));
  return app;
}
