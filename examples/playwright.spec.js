// npx playwright test --config examples
import { test as base, expect } from 'mailcask/playwright';
import { startApp } from './app.js';

const test = base.extend({
  async app({ sink }, use) {
    const app = await startApp(sink.smtp);
    await use(app);
    app.close();
  },
});

async function signUp(page, app, address) {
  await page.goto(app.url);
  await page.getByLabel('Email').fill(address);
  await page.getByRole('button', { name: 'Sign up' }).click();
}

test('signing up ends in a welcome', async ({ page, app, inbox }) => {
  await signUp(page, app, inbox.address);

  const mail = await inbox.waitFor({ subject: /confirm/i });
  expect(mail).toHaveLink(/confirm/);
  await page.goto(mail.links[0].href);
  await expect(page.getByText('Welcome')).toBeVisible();
});

test('the user is told when the mail server refuses', async ({ page, app, inbox }) => {
  await inbox.fail({ code: 451 });

  await signUp(page, app, inbox.address);

  await expect(page.getByText('Try again later')).toBeVisible();
  await expect(inbox).not.toReceiveMail();
});
