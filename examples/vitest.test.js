// npx vitest run --root examples
import { expect, test } from 'mailcask/vitest';
import { onTestFinished } from 'vitest';
import { startApp } from './app.js';

const visit = async (url) => (await fetch(url)).text();

async function signUp(sink, address) {
  const app = await startApp(sink.smtp);
  onTestFinished(app.close);
  return visit(`${app.url}/sign-up?email=${address}`);
}

test('the link in the mail confirms the address', async ({ sink, inbox }) => {
  await signUp(sink, inbox.address);

  const mail = await inbox.waitFor({ subject: /confirm/i });
  expect(mail).toMatchMail({ from: 'app@example.com' });
  expect(mail.codes[0]).toMatch(/^\d{6}$/);
  expect(await visit(mail.links[0].href)).toBe('Welcome');
});

test('the user is told when the mail server refuses', async ({ sink, inbox }) => {
  await inbox.fail({ code: 451 });

  expect(await signUp(sink, inbox.address)).toBe('Try again later');
  await expect(inbox).not.toReceiveMail();
});
