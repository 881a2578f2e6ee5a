// The state of the running sink, and the faults that it is to play.
import { z } from 'zod';
import type { SinkContext } from './context.js';
import { problem } from './problems.js';
import { route, type Route } from './route.js';
import * as shapes from './shapes.js';

export function healthRoutes({ cask, stopping }: SinkContext): Route[] {
  const replies = { 200: ['Yes', 'text/plain'] } as const;
  return [
    route(
      { method: 'get', path: '/livez', operationId: 'live', summary: 'Whether the process runs', replies },
      (c) => c.text('ok\n'),
    ),
    route(
      { method: 'get', path: '/readyz', operationId: 'ready', summary: 'Whether mail can be taken', replies },
      (c) => {
        const reason = stopping.aborted ? 'the sink is shutting down' : cask.status().storeError;
        return reason === null ? c.text('ok\n') : problem('NOT_READY', `Mail cannot be taken: ${reason}`);
      },
    ),
  ];
}

export function sinkRoutes({ cask, smtp, webhooks, faults }: SinkContext): Route[] {
  return [
    route(
      {
        method: 'get',
        path: '/v1/status',
        operationId: 'getStatus',
        summary: 'Count the mail, and say what is failing',
        replies: { 200: ['The status', shapes.status] },
      },
      (c) =>
        c.json({
          ...cask.status(),
          smtpPort: smtp.address.port,
          webhooks: webhooks.map((webhook) => webhook.status()),
        }),
    ),
    route(
      {
        method: 'get',
        path: '/v1/faults',
        operationId: 'listFaults',
        summary: 'List the scripted faults',
        replies: { 200: ['In the order that they are tried', z.object({ faults: z.array(shapes.fault) })] },
      },
      (c) => c.json({ faults: faults.list() }),
    ),
    route(
      {
        method: 'post',
        path: '/v1/faults',
        operationId: 'addFault',
        summary: 'Add a scripted fault',
        body: shapes.faultRule,
        replies: { 201: ['The fault', shapes.fault] },
      },
      (c, { body }) => c.json(faults.add(body), 201),
    ),
    route(
      {
        method: 'delete',
        path: '/v1/faults',
        operationId: 'clearFaults',
        summary: 'Remove all scripted faults',
        replies: { 204: ['Removed', null] },
      },
      (c) => {
        faults.clear();
        return c.body(null, 204);
      },
    ),
    route(
      {
        method: 'delete',
        path: '/v1/faults/:id',
        operationId: 'removeFault',
        summary: 'Remove a scripted fault',
        replies: { 204: ['Removed', null] },
      },
      (c, { id }) => {
        faults.remove(id);
        return c.body(null, 204);
      },
    ),
  ];
}
