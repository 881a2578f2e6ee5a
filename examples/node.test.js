// node --test examples/node.test.js
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { startSink } from 'mailcask';
import { startApp } from './app.js';

let sink;
let app;

before(async () => {
  sink = await startSink();
  app = await startApp(sink.smtp);
});

after(async () => {
  app?.close();
  await sink?.close();
});

const visit = async (url) => (await fetch(url)).text();
const signUp = (address) => visit(`${app.url}/sign-up?email=${address}`);

test('the link in the mail confirms the address', async () => {
  const inbox = sink.inbox();

  await signUp(inbox.address);

  const mail = await inbox.waitFor({ subject: /confirm/i }, { timeout: '30s' });
  assert.match(mail.codes[0], /^\d{6}$/);
  assert.equal(await visit(mail.links[0].href), 'Welcome');
});

test('the user is told when the mail server refuses', async () => {
  const inbox = sink.inbox();
  await inbox.fail({ code: 451 });

  assert.equal(await signUp(inbox.address), 'Try again later');
  await inbox.expectNone();
});
