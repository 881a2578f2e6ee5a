// Defines Mailpit's link-check and sa-check. Both call other machines, so each answers 501 until it is configured.
import type { Context, Hono } from 'hono';
import { z } from 'zod';
import { MailcaskError, formatErrorForUser } from '../../../base/errors.js';
import { combineSignals } from '../../../base/signals.js';
import { checkLinks } from '../../../clients/links/link-check.js';
import { requestSpamReport } from '../../../clients/spamd/spam-report.js';
import { refuseUnaskedRequest } from '../access.js';
import { caskOf, requireRight } from '../callers.js';
import type { ServerContext } from '../context.js';
import { readQuery } from '../requests.js';
import { resolveId } from './latest-id.js';

const MAX_RUNNING_CHECKS = 20;

export function addMailpitCheckRoutes(app: Hono, { config, stopping }: ServerContext): void {
  let running = 0;

  /** Runs a check with a signal that aborts if the client leaves, the server stops or one of `signals` aborts. */
  async function runCheck<Result>(
    c: Context,
    check: (signal: AbortSignal) => Promise<Result>,
    ...signals: AbortSignal[]
  ): Promise<Result> {
    if (running >= MAX_RUNNING_CHECKS)
      throw new MailcaskError('THROTTLED', `${MAX_RUNNING_CHECKS} checks are running; try again later`);
    const { signal, release } = combineSignals(c.req.raw.signal, stopping, ...signals);
    running++;
    try {
      return await check(signal);
    } finally {
      running--;
      release();
    }
  }

  app.get('/api/v1/message/:id/link-check', async (c) => {
    // A request for a link can confirm or cancel something, and tells the sender that the mail was looked at.
    requireRight(c, 'admin');
    refuseUnaskedRequest(c);
    const { follow } = readQuery(c, z.object({ follow: z.stringbool().default(false) }));
    const message = await caskOf(c).get(await resolveId(c));
    if (!config.linkCheck.enabled)
      throw new MailcaskError('NOT_OFFERED', 'The link check is off; set linkCheck.enabled to turn it on');
    const { listLinkedUrls } = await import('../../../message/linked-urls.js');
    const results = await runCheck(c, (signal) =>
      checkLinks(listLinkedUrls(message), { ...config.linkCheck, followsRedirects: follow, signal }),
    );
    return c.json({
      Errors: results.filter(({ status }) => status === 0 || status >= 400).length,
      Links: results.map(({ url, status, text }) => ({ URL: url, StatusCode: status, Status: text })),
    });
  });

  app.get('/api/v1/message/:id/sa-check', async (c) => {
    refuseUnaskedRequest(c);
    const original = await caskOf(c).original(await resolveId(c));
    const { server } = config.spamCheck;
    if (!server)
      throw new MailcaskError('NOT_OFFERED', 'The spam check is off; set spamCheck.server to turn it on');
    const timeout = AbortSignal.timeout(config.spamCheck.timeout);
    const askSpamd = async (signal: AbortSignal): Promise<object> => {
      try {
        const { isSpam, score, rules } = await requestSpamReport(original, server, signal);
        const Rules = rules.map((rule) => ({
          Name: rule.name,
          Score: rule.score,
          Description: rule.description,
        }));
        return { Error: '', IsSpam: isSpam, Score: score, Rules };
      } catch (error) {
        // Mailpit's clients look for a failure of spamd in the answer, and not in its status.
        const reason = timeout.aborted ? 'it took longer than spamCheck.timeout' : formatErrorForUser(error);
        return { Error: `spamd gave no report: ${reason}`, IsSpam: false, Score: 0, Rules: [] };
      }
    };
    return c.json(await runCheck(c, askSpamd, timeout));
  });
}
