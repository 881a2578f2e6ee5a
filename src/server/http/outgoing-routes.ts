// Defines the routes that release mail, and those that make drafts and mailboxes.
import { z } from 'zod';
import { assertNotJournal, draftFields, saveDraft } from '../../cask/drafts.js';
import { requireRelay } from '../../clients/relay/open-relay.js';
import type { ServerContext } from './context.js';
import { route, type Route } from './route.js';

export function outgoingRoutes({ relay }: ServerContext): Route[] {
  const recipients = z.strictObject({ to: z.array(z.string()) });
  return [
    route(
      {
        method: 'post',
        path: '/v1/messages/:id/release',
        operationId: 'releaseMessage',
        summary: 'Send a message to real recipients through the relay',
        body: recipients,
        replies: { 200: ['The relay took it for all of them', recipients] },
      },
      async (c, { cask, id, body }) => c.json({ to: await requireRelay(relay).release(cask, id, body.to) }),
    ),
    route(
      {
        method: 'post',
        path: '/v1/drafts',
        operationId: 'createDraft',
        summary: 'Keep a new message in the mailbox Drafts',
        body: draftFields,
        replies: { 201: ['Its id', z.object({ id: z.string() })] },
      },
      async (c, { cask, body }) => c.json({ id: await saveDraft(cask, body) }, 201),
    ),
    route(
      {
        method: 'post',
        path: '/v1/mailboxes',
        operationId: 'createMailbox',
        summary: 'Make a mailbox that is listed even while it is empty',
        body: z.strictObject({ name: z.string() }),
        replies: { 201: ['Its name', z.object({ name: z.string() })] },
      },
      (c, { cask, body }) => {
        assertNotJournal(cask.status().profile);
        return c.json({ name: cask.edits.createMailbox(body.name) }, 201);
      },
    ),
  ];
}
