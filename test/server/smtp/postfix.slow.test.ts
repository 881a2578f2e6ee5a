import { expect, onTestFinished } from 'vitest';
import { freePort, journalingTo, startPostfix } from '../../../scripts/postfix.js';
import { hashPassword } from '../../../src/base/passwords.js';
import { certificateFor, verify } from '../../support/journal.js';
import { mail, scratch, serve } from '../../support/sink.js';
import { SmtpClient } from '../../support/smtp-client.js';
import { testAsRootWith } from '../../support/tools.js';

const COUNT = 1000;

testAsRootWith('/usr/sbin/postfix')(
  'Postfix journals 1,000 messages over TLS with AUTH while Mailcask is killed and restarted, and none is missing',
  { timeout: 240_000 },
  async () => {
    const [data, port, { tls, caFile }] = [scratch(), await freePort(), await certificateFor()];
    const args = [
      ...[
        '--profile',
        'journal',
        '--smtp',
        `127.0.0.1:${port}`,
        '--smtp-require-tls',
        '--archive-max-messages',
        '150',
      ],
      ...[
        '--tls-cert',
        tls.cert[0],
        '--tls-key',
        tls.key[0],
        '--smtp-users',
        `postfix:${await hashPassword('secret')}`,
      ],
    ];
    let server = await serve(data, args);
    const postfix = await startPostfix(journalingTo(port, caFile, 'postfix:secret'));
    onTestFinished(() => postfix.stop());

    let next = 0;
    const sending = Array.from({ length: 4 }, async () => {
      const client = await SmtpClient.connect(postfix.smtp);
      while (next < COUNT) expect(await client.send(mail(`Number ${next++}`))).toMatch(/^250/);
      client.close();
    });
    const stored = async () => (await server.json('/v1/status')).messages;
    for (const threshold of [100, 300, 500]) {
      await expect.poll(stored, { timeout: 60_000 }).toBeGreaterThan(threshold);
      await server.stop('SIGKILL');
      server = await serve(data, args);
      postfix.flush();
    }
    await Promise.all(sending);
    await expect
      .poll(() => (postfix.flush(), postfix.queued()), { timeout: 120_000, interval: 2000 })
      .toBe(0);
    expect(postfix.log()).toContain('status=deferred');
    expect(postfix.log()).not.toContain('status=bounced');

    const messages = [];
    for (let cursor = ''; cursor !== null;) {
      const page = await server.json(`/v1/messages?limit=1000${cursor && `&cursor=${cursor}`}`);
      messages.push(...page.messages);
      cursor = page.cursor;
    }
    // A message whose 250 was cut off comes twice.
    expect(new Set(messages.map(({ subject }) => subject))).toEqual(
      new Set(Array.from({ length: COUNT }, (_, at) => `Number ${at}`)),
    );
    expect(messages.filter(({ envelope }) => !envelope.tls || envelope.user !== 'postfix')).toEqual([]);
    await server.stop();
    expect((await verify(data)).problems).toEqual([]);
  },
);
