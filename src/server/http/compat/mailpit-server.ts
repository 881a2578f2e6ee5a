// Defines Mailpit's routes about the server itself: its figures, its switches, and its random faults ("chaos").
import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Hono } from 'hono';
import { z } from 'zod';
import { VERSION } from '../../../base/version.js';
import {
  CHAOS_TRIGGERS,
  chaosFaultRule,
  chaosMessageOf,
  type ChaosTrigger,
} from '../../../config/chaos-triggers.js';
import type { Fault } from '../../smtp/fault-script.js';
import { caskOf, requireRight } from '../callers.js';
import type { ServerContext } from '../context.js';
import { readBody } from '../requests.js';
import { goObject } from './go-json.js';
import type { Handshake } from './mailpit-events.js';

const triggerSetting = goObject({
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
    return c.json({
      Version: VERSION,
      LatestVersion: 'disabled',
      Database: database,
      DatabaseSize: statSync(database).size,
      Messages: cask.status().messages,
      Unread: await cask.count('is:unread'),
      Tags: Object.fromEntries(cask.countByTag()),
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
      SpamAssassin: config.spamCheck.server !== undefined,
      MessageRelay: {
        Enabled: relay !== undefined,
        SMTPServer: config.relay.service ?? config.relay.server?.replace(/^.*\/\//, '') ?? '',
        ReturnPath: config.relay.from ?? '',
        AllowedRecipients: '',
        RecipientAllowlist: '',
        BlockedRecipients: '',
        OverrideFrom: '',
        PreserveMessageIDs: relay !== undefined,
      },
    }),
  );

  const faultsOf = (trigger: ChaosTrigger): Fault[] =>
    faults.list().filter(({ message }) => message === chaosMessageOf(trigger));

  function describeTriggers(): object {
    faults.assertAllowed();
    return Object.fromEntries(
      CHAOS_TRIGGERS.map((trigger) => {
        const { name, defaultCode } = trigger;
        const [fault] = faultsOf(trigger);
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
      goObject({ Sender: triggerSetting, Recipient: triggerSetting, Authentication: triggerSetting }),
    );
    for (const trigger of CHAOS_TRIGGERS) {
      for (const { id } of faultsOf(trigger)) faults.remove(id);
      const given = body[trigger.name];
      if (!given) continue;
      const rule = chaosFaultRule(trigger, given.ErrorCode ?? trigger.defaultCode, given.Probability);
      faults.add(rule, `chaos-${trigger.stage}`);
    }
    return c.json(describeTriggers());
  });

  // A WebSocket handshake that gets this far has passed the checks, and mailpit-events.ts completes it.
  app.get('/api/events', (c) => {
    const handshake = c.env as Handshake | undefined;
    if (handshake) handshake.caller = c.get('caller');
    return c.text('This route is a WebSocket', 426);
  });
}
