// With a sink running: npx playwright test --config examples
import { expect, test } from '@playwright/test';
import { connectSink } from 'mailcask';
import { startApp } from './app.js';

test('signing up ends in a welcome', async ({ page }) => {
  const sink = await connectSink(process.env.MAILCASK_URL ?? 'http://127.0.0.1:8025');
  const inbox = sink.inbox();
  const app = await startApp(sink.smtp);

  await page.goto(app.url);
  await page.getByLabel('Email').fill(inbox.address);
  await page.getByRole('button', { name: 'Sign up' }).click();

  const mail = await inbox.waitFor({ subject: /confirm/i });
  await page.goto(mail.links[0].href);
  await expect(page.getByText('Welcome')).toBeVisible();
  app.close();
});
