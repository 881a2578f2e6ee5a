// Defines Mailpit's routes about the server itself: its figures, its switches, and its random faults ("chaos").
import { randomInt } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Hono } from 'hono';
import { z } from 'zod';
import { quoteValue } from '../../../base/query-value.js';
import { VERSION } from '../../../base/version.js';
import { caskOf, requireRight } from '../callers.js';
import type { ServerContext } from '../context.js';
import { readBody } from '../requests.js';
import { goObject } from './go-json.js';

/** Each of Mailpit's chaos triggers is kept as one scripted fault. */
const TRIGGERS = [
  { name: 'Sender', stage: 'mail', defaultCode: 451 },
  { name: 'Recipient', stage: 'rcpt', defaultCode: 451 },
  { name: 'Authentication', stage: 'auth', defaultCode: 535 },
] as const;

const chaosFaultId = (stage: string): string => `chaos-${stage}`;

const trigger = goObject({
  ErrorCode: z.int().min(400).max(599).optional(),
  Probability: z.int().min(0).max(100).default(0),
}).optional();

export function addMailpitServerRoutes(
  app: Hono,
  { config, relay, faults, smtp, now, startedAt }: ServerContext,
): void {
  app.get('/api/v1/info', async (c) => {
    requireRight(c, 'read-all');
    const cask = caskOf(c);
    const database = join(cask.folder, 'mail.db');
    const tagCounts = await Promise.all(
      cask.tags().map(async (tag) => [tag, await cask.count(`tag:${quoteValue(tag)}`)] as const),
    );
    return c.json({
      Version: VERSION,
      LatestVersion: 'disabled',
      Database: database,
      DatabaseSize: statSync(database).size,
      Messages: cask.status().messages,
      Unread: await cask.count('is:unread'),
      Tags: Object.fromEntries(tagCounts),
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
      ChaosEnabled: faults.allowsFaults,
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

  function describeTriggers(): object {
    faults.assertAllowed();
    return Object.fromEntries(
      TRIGGERS.map(({ name, stage, defaultCode }) => {
        const fault = faults.list().find(({ id }) => id === chaosFaultId(stage));
        return [
          name,
          { ErrorCode: fault?.code ?? defaultCode, Probability: Math.round((fault?.probability ?? 0) * 100) },
        ];
      }),
    );
  }

  app.get('/api/v1/chaos', (c) => {
    requireRight(c, 'read-all');
    return c.json(describeTriggers());
  });

  app.put('/api/v1/chaos', async (c) => {
    const body = await readBody(
      c,
      goObject({ Sender: trigger, Recipient: trigger, Authentication: trigger }),
    );
    for (const { name, stage, defaultCode } of TRIGGERS) {
      const given = body[name];
      const id = chaosFaultId(stage);
      if (!given) {
        faults.remove(id);
        continue;
      }
      const rule = {
        stage,
        code: given.ErrorCode ?? defaultCode,
        message: `Chaos ${name.toLowerCase()} error`,
        probability: given.Probability / 100,
        // The seed is random, because Mailpit's chaos differs from run to run.
        seed: randomInt(2 ** 32),
      };
      faults.add(rule, id);
    }
    return c.json(describeTriggers());
  });

  // A WebSocket handshake that gets this far has passed the checks, and mailpit-events.ts completes it.
  app.get('/api/events', (c) => c.text('This route is a WebSocket', 426));
}
