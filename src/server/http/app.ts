// Builds the HTTP API from the checks that every request passes and from the routes.
import { Hono, type MiddlewareHandler } from 'hono';
import { getPath } from 'hono/utils/url';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { basePathOf, refuseForeignCallers } from './access.js';
import { archiveRoutes } from './archive-routes.js';
import { requireCaller } from './callers.js';
import { compatRoutes } from './compat/routes.js';
import type { ServerContext } from './context.js';
import { answerCors } from './cors.js';
import { custodyRoutes } from './custody-routes.js';
import { feedRoutes } from './feed-routes.js';
import { messageRoutes } from './message-routes.js';
import { openApiDocument } from './openapi.js';
import { outgoingRoutes } from './outgoing-routes.js';
import { addPageRoutes } from './page-routes.js';
import { problem, problemForError } from './problems.js';
import { route, type Route } from './route.js';
import { healthRoutes, serverRoutes } from './server-routes.js';
import { viewRoutes } from './view-routes.js';

/** With these headers, a response runs nothing in a browser, and no other site can embed it. */
const SECURITY_HEADERS = {
  'content-security-policy': "sandbox; default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export function createApp(cask: FrontEndCask, context: ServerContext): Hono {
  const { http } = context.config;
  const base = basePathOf(http);
  const health = healthRoutes(cask, context);
  const routes: Route[] = [
    ...messageRoutes(context),
    ...viewRoutes(),
    ...feedRoutes(context),
    ...archiveRoutes(context),
    ...custodyRoutes(),
    ...outgoingRoutes(context),
    ...serverRoutes(context),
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

  const app = new Hono({ getPath: pathWithoutDoubledSlash });
  app.use(addSecurityHeaders);
  app.use(refuseForeignCallers(http));
  if (http.corsOrigins.length > 0) app.use(answerCors(http.corsOrigins));
  // Health checks come without credentials, say nothing about mail, and need not know the base path.
  for (const { method, path, serve } of health) {
    const paths = new Set([path, base + path]);
    app.on(method, [...paths], serve);
  }
  app.use(requireCaller(cask, context.now));
  for (const { method, path, serve } of routes) app.on(method, base + path, serve);
  app.route(base, compatRoutes(context));
  addPageRoutes(app, base);

  app.notFound((c) => problemForUnmatchedPath(c.req.path, routes, base));
  app.onError((error, c) => {
    const hasClientLeft = c.req.raw.signal.aborted;
    return hasClientLeft ? c.body(null, 204) : problemForError(error, context.log);
  });
  return app;
}

/** Clients of Mailpit double the slash before `view` or `api` when they join a base URL and a path. */
function pathWithoutDoubledSlash(request: Request): string {
  return getPath(request)
    .replace(/\/\/{1,3}(?=(view|api)\/)/, '/')
    .replace('/view//', '/view/');
}

/** Adds each security header that the route has not set itself. */
const addSecurityHeaders: MiddlewareHandler = async (c, next) => {
  await next();
  for (const [name, value] of Object.entries(SECURITY_HEADERS)) {
    if (!c.res.headers.has(name)) c.res.headers.set(name, value);
  }
};

/** Returns a 405 if the path has routes for other methods, and otherwise a 404. */
function problemForUnmatchedPath(requestPath: string, routes: readonly Route[], base: string): Response {
  const routesOfPath = routes.filter(({ path }) => {
    const pattern = (base + path).replace(/:\w+/g, '[^/]+');
    return new RegExp(`^${pattern}$`).test(requestPath);
  });
  if (routesOfPath.length === 0)
    return problem(
      'NOT_FOUND',
      `There is no ${requestPath}; the routes are described at ${base}/v1/openapi.json`,
    );
  const allow = routesOfPath.map(({ method }) => method.toUpperCase()).join(', ');
  return problem('METHOD_NOT_ALLOWED', `${requestPath} takes ${allow}`, {}, { allow });
}
