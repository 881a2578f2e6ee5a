// Defines the routes for the server's health, status and metrics, and for its scripted faults.
import { z } from 'zod';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { ServerContext } from './context.js';
import { METRICS_TYPE, metricsText } from './metrics.js';
import { problem } from './problems.js';
import { route, type Route } from './route.js';
import * as shapes from './shapes.js';

export function healthRoutes(cask: FrontEndCask, { stopping }: ServerContext): Route[] {
  const replies = { 200: ['Yes', 'text/plain'] } as const;
  return [
    route(
      {
        method: 'get',
        path: '/livez',
        operationId: 'live',
        summary: 'Whether the process runs',
        right: 'none',
        replies,
      },
      (c) => c.text('ok\n'),
    ),
    route(
      {
        method: 'get',
        path: '/readyz',
        operationId: 'ready',
        summary: 'Whether mail can be taken',
        right: 'none',
        replies,
      },
      (c) => {
        const reason = stopping.aborted ? 'the sink is shutting down' : cask.status().storeError;
        return reason === null ? c.text('ok\n') : problem('NOT_READY', `Mail cannot be taken: ${reason}`);
      },
    ),
  ];
}

export function serverRoutes(context: ServerContext): Route[] {
  const { smtp, webhooks, faults } = context;
  return [
    route(
      {
        method: 'get',
        path: '/v1/status',
        operationId: 'getStatus',
        summary: 'Count the mail, and say what is failing',
        replies: { 200: ['The status', shapes.status] },
      },
      (c, { cask }) => {
        const { name, right, mailboxes = null } = c.get('caller');
        const isConfined = mailboxes !== null;
        return c.json({
          ...cask.status(),
          smtpPort: smtp.address.port,
          ...(context.ca !== undefined && { smtpCa: context.ca }),
          webhooks: isConfined ? [] : webhooks.map((webhook) => webhook.status()),
          relay: context.relay && !isConfined ? cask.forwardQueue.status() : null,
          caller: { name, role: right === 'admin' ? 'admin' : 'reader', mailboxes },
        });
      },
    ),
    route(
      {
        method: 'get',
        path: '/metrics',
        operationId: 'getMetrics',
        summary: 'Give the metrics to Prometheus',
        right: 'read-all',
        replies: { 200: ['The text format', 'text/plain'] },
      },
      (c, { cask }) => c.body(metricsText(cask, context), 200, { 'content-type': METRICS_TYPE }),
    ),
    route(
      {
        method: 'get',
        path: '/v1/faults',
        operationId: 'listFaults',
        right: 'read-all',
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
