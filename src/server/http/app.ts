// The HTTP API: what every request passes through, and where the routes hang.
import { Hono } from 'hono';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { basePathOf, refuseForeignCallers } from './access.js';
import { archiveRoutes } from './archive-routes.js';
import { requireCaller } from './callers.js';
import { compatRoutes } from './compat/routes.js';
import type { SinkContext } from './context.js';
import { custodyRoutes } from './custody-routes.js';
import { feedRoutes } from './feed-routes.js';
import { messageRoutes } from './message-routes.js';
import { openApiDocument } from './openapi.js';
import { outgoingRoutes } from './outgoing-routes.js';
import { addPageRoutes } from './page-routes.js';
import { problem, problemFor } from './problems.js';
import { route, type Route } from './route.js';
import { healthRoutes, sinkRoutes } from './server-routes.js';
import { viewRoutes } from './view-routes.js';

/** Whatever a browser is made to open here stays inert, and no other site can embed it. */
const INERT = {
  'content-security-policy': "sandbox; default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export function createApp(cask: FrontEndCask, context: SinkContext): Hono {
  const { http } = context.config;
  const base = basePathOf(http);
  const health = healthRoutes(cask, context);
  const routes: Route[] = [
    ...[
      messageRoutes,
      viewRoutes,
      feedRoutes,
      archiveRoutes,
      custodyRoutes,
      outgoingRoutes,
      sinkRoutes,
    ].flatMap((make) => make(context)),
    route(
      {
        method: 'get',
        path: '/v1/openapi.json',
        operationId: 'getOpenApi',
        summary: 'This document',
        replies: { 200: ['OpenAPI 3.1', 'application/json'] },
      },
      (c) => c.json(openApiDocument([...routes, ...health], base)),
    ),
  ];

  const app = new Hono();
  app.use(async (c, next) => {
    await next();
    for (const [name, value] of Object.entries(INERT))
      if (!c.res.headers.has(name)) c.res.headers.set(name, value);
  });
  app.use(refuseForeignCallers(http));
  // Health checks come without credentials, say nothing about mail, and need not know the base path.
  for (const { method, path, serve } of health) app.on(method, [...new Set([path, base + path])], serve);
  app.use(requireCaller(cask, context.now));
  for (const { method, path, serve } of routes) app.on(method, base + path, serve);
  app.route(base, compatRoutes(context));
  addPageRoutes(app, base);

  app.notFound((c) => {
    const matches = (path: string): boolean =>
      new RegExp(`^${path.replace(/:\w+/g, '[^/]+')}$`).test(c.req.path);
    const allow = routes
      .flatMap(({ method, path }) => (matches(base + path) ? [method.toUpperCase()] : []))
      .join(', ');
    return allow
      ? problem('METHOD_NOT_ALLOWED', `${c.req.path} takes ${allow}`, {}, { allow })
      : problem(
          'NOT_FOUND',
          `There is no ${c.req.path}; the routes are described at ${base}/v1/openapi.json`,
        );
  });
  app.onError((error, c) => (c.req.raw.signal.aborted ? c.body(null, 204) : problemFor(error, context.log)));
  return app;
}
