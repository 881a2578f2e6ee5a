// Mailpit's routes about the server itself: its figures, its switches, and chaos.
import { randomInt } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Hono } from 'hono';
import { z } from 'zod';
import { VERSION } from '../../../base/version.js';
import { quoteValue } from '../../../base/query-value.js';
import { caskOf, requireRight } from '../callers.js';
import type { SinkContext } from '../context.js';
import { readBody } from '../requests.js';
import { goObject } from './go-json.js';

/** Each trigger is a scripted fault whose id is `chaos-<stage>`. */
const TRIGGERS = [
  { name: 'Sender', stage: 'mail', defaultCode: 451 },
  { name: 'Recipient', stage: 'rcpt', defaultCode: 451 },
  { name: 'Authentication', stage: 'auth', defaultCode: 535 },
] as const;

const trigger = goObject({
  ErrorCode: z.int().min(400).max(599).optional(),
  Probability: z.int().min(0).max(100).default(0),
}).optional();

export function addMailpitServerRoutes(
  app: Hono,
  { config, relay, faults, smtp, now, startedAt }: SinkContext,
): void {
  app.get('/api/v1/info', async (c) => {
    requireRight(c, 'read-all');
    const cask = caskOf(c);
    const database = join(cask.folder, 'mail.db');
    const tags = await Promise.all(
      cask.tags().map(async (tag) => [tag, await cask.count(`tag:${quoteValue(tag)}`)] as const),
    );
    return c.json({
      Version: VERSION,
      LatestVersion: 'disabled',
      Database: database,
      DatabaseSize: statSync(database).size,
      Messages: cask.status().messages,
      Unread: await cask.count('is:unread'),
      Tags: Object.fromEntries(tags),
      RuntimeStats: {
        Uptime: Math.floor((now() - startedAt) / 1000),
        Memory: process.memoryUsage.rss(),
        MessagesDeleted: cask.deletedCount(),
        SMTPAccepted: smtp.counts.accepted,
        SMTPAcceptedSize: smtp.counts.acceptedBytes,
        SMTPRejected: smtp.counts.refused,
        SMTPIgnored: 0,
      },
    });
  });

  app.get('/api/v1/webui', (c) =>
    c.json({
      Label: '',
      ChaosEnabled: faults.allowed,
      DuplicatesIgnored: false,
      HideDeleteAllButton: config.profile === 'journal',
      SpamAssassin: false,
      MessageRelay: {
        Enabled: relay !== undefined,
        SMTPServer: config.relay.service ?? config.relay.server?.replace(/^.*\/\//, '') ?? '',
        ReturnPath: config.relay.from ?? '',
        AllowedRecipients: '',
        BlockedRecipients: '',
        OverrideFrom: '',
        PreserveMessageIDs: relay !== undefined,
      },
    }),
  );

  function triggers(): object {
    faults.assertAllowed();
    return Object.fromEntries(
      TRIGGERS.map(({ name, stage, defaultCode }) => {
        const fault = faults.list().find(({ id }) => id === `chaos-${stage}`);
        return [
          name,
          { ErrorCode: fault?.code ?? defaultCode, Probability: Math.round((fault?.probability ?? 0) * 100) },
        ];
      }),
    );
  }

  app.get('/api/v1/chaos', (c) => {
    requireRight(c, 'read-all');
    return c.json(triggers());
  });

  app.put('/api/v1/chaos', async (c) => {
    const body = await readBody(
      c,
      goObject({ Sender: trigger, Recipient: trigger, Authentication: trigger }),
    );
    for (const { name, stage, defaultCode } of TRIGGERS) {
      const given = body[name];
      const id = `chaos-${stage}`;
      // Mailpit's chaos differs from run to run.
      if (given)
        faults.add(
          {
            stage,
            code: given.ErrorCode ?? defaultCode,
            message: `Chaos ${name.toLowerCase()} error`,
            probability: given.Probability / 100,
            seed: randomInt(2 ** 32),
          },
          id,
        );
      else faults.remove(id);
    }
    return c.json(triggers());
  });

  // A WebSocket handshake that gets this far has passed the checks, and mailpit-events.ts completes it.
  app.get('/api/events', (c) => c.text('This route is a WebSocket', 426));
}
