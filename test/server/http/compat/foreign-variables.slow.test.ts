// Starts the real command with the variables of a compose file that was written for Mailpit or MailHog.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mailcask } from '../../../support/processes.js';
import { scratch, sendTo, serve } from '../../../support/sink.js';

test('one warning lists the variables that have no equal, without their values', async () => {
  const env = { MP_POP3_AUTH: 'ann:secret', MP_LABEL: 'Staging', MH_STORAGE: 'memory', MP_MAX_AGE: '3d' };
  const { log } = await serve(scratch(), [], { env });
  expect(log.map(({ msg }) => msg).filter((text) => /M[PH]_/.test(text))).toEqual([
    'These variables have no effect in Mailcask: MH_STORAGE (mail is kept on disk), MP_LABEL, MP_POP3_AUTH',
  ]);
});

test("Mailpit's SMTP logins are asked for", async () => {
  const env = { MP_SMTP_AUTH: 'ann:one bo:two', MP_SMTP_AUTH_ALLOW_INSECURE: 'true' };
  const { smtp } = await serve(scratch(), [], { env });
  await sendTo(smtp, {}, { auth: { user: 'bo', pass: 'two' } });
  await expect(sendTo(smtp, {}, { auth: { user: 'bo', pass: 'one' } })).rejects.toThrow(/535/);
  await expect(sendTo(smtp)).rejects.toThrow(/530/);
});

test("MailHog's host name, path and CORS origin are used", async () => {
  const env = { MH_HOSTNAME: 'hog.example', MH_UI_WEB_PATH: 'hog', MH_CORS_ORIGIN: '*' };
  const { smtp, url } = await serve(scratch(), [], { env });
  await sendTo(smtp);
  const response = await fetch(new URL('/hog/api/v2/messages', url), {
    headers: { origin: 'http://app.example' },
  });
  expect(response.headers.get('access-control-allow-origin')).toBe('*');
  expect((await response.json()).items[0].Content.Headers.Received[0]).toContain('by hog.example');
});

test('leftover variables neither stop nor trouble the other commands', async () => {
  const missing = join(scratch(), 'none');
  const env = {
    MH_AUTH_FILE: missing,
    MH_OUTGOING_SMTP: missing,
    MP_SMTP_AUTH_FILE: missing,
    MP_SMTP_ALLOWED_RECIPIENTS: '[a-z]+@',
    MP_ENABLE_SPAMASSASSIN: 'true',
  };
  const data = scratch();
  expect(await mailcask(['list', '--data', data], { env })).toMatchObject({
    status: 0,
    stderr: expect.not.stringMatching(/M[PH]_/),
  });
  await expect(serve(data, [], { env })).rejects.toThrow(/from MP_SMTP_AUTH_FILE/);
});

test("Mailpit's database does not keep a command from the sink at MAILCASK_URL", async () => {
  const { smtp, url } = await serve(scratch());
  await sendTo(smtp, { subject: 'Kumquats' });
  const env = { MP_DATABASE: join(scratch(), 'mailpit.db'), MAILCASK_URL: url };
  expect(String((await mailcask(['list'], { env })).stdout)).toContain('Kumquats');
});
