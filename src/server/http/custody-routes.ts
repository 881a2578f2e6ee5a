// Defines the routes for holds, the audit log and verification.
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import * as shapes from './custody-shapes.js';
import { limitParameter } from './requests.js';
import { route, type Route } from './route.js';

export function custodyRoutes(): Route[] {
  return [
    route(
      {
        method: 'get',
        path: '/v1/holds',
        operationId: 'listHolds',
        summary: 'List the legal holds',
        right: 'read-all',
        replies: { 200: ['Oldest first', z.object({ holds: z.array(shapes.hold) })] },
      },
      async (c, { cask }) => c.json({ holds: await cask.holds.list() }),
    ),
    route(
      {
        method: 'post',
        path: '/v1/holds',
        operationId: 'placeHold',
        summary: 'Hold all mail that matches a query, now or later',
        body: z.strictObject({ name: z.string(), query: z.string(), reason: z.string().default('') }),
        replies: { 201: ['The hold', shapes.hold] },
      },
      async (c, { cask, body }) => c.json(await cask.holds.place(body.name, body.query, body), 201),
    ),
    route(
      {
        method: 'delete',
        path: '/v1/holds/:id',
        operationId: 'liftHold',
        summary: 'Lift the hold with this name',
        query: z.strictObject({ reason: z.string().default('') }),
        replies: { 204: ['Lifted', null] },
      },
      async (c, { cask, id, query }) => {
        await cask.holds.lift(id, query);
        return c.body(null, 204);
      },
    ),
    route(
      {
        method: 'get',
        path: '/v1/messages/:id/holds',
        operationId: 'getHoldsOfMessage',
        summary: 'Name the holds that keep a message',
        right: 'read-all',
        replies: { 200: ['Their names', z.object({ holds: z.array(z.string()) })] },
      },
      async (c, { cask, id }) => c.json({ holds: await cask.holds.on(id) }),
    ),
    route(
      {
        method: 'get',
        path: '/v1/audit',
        operationId: 'listAudit',
        summary: 'Read the audit log, newest first',
        right: 'admin',
        query: z.strictObject({ limit: limitParameter, cursor: z.string().optional() }),
        replies: {
          200: ['A page', z.object({ entries: z.array(shapes.auditEntry), cursor: z.string().nullable() })],
        },
      },
      (c, { cask, query }) => c.json(cask.custody.audit(query)),
    ),
    route(
      {
        method: 'get',
        path: '/v1/verification',
        operationId: 'getVerification',
        summary: 'Read the result of the last verification',
        right: 'read-all',
        replies: { 200: ['The result', shapes.verification] },
      },
      (c, { cask }) => {
        const last = cask.custody.lastVerification();
        if (!last) throw new MailcaskError('NOT_FOUND', 'The folder has not been verified yet');
        return c.json(last);
      },
    ),
    route(
      {
        method: 'post',
        path: '/v1/verification',
        operationId: 'verify',
        summary: 'Verify the database, every hash, the chain and the signatures',
        replies: { 200: ['The result, whether good or bad', shapes.verification] },
      },
      async (c, { cask }) => c.json(await cask.custody.verify()),
    ),
  ];
}
