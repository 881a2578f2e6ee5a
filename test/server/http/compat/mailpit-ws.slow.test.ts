// The package mailpit-ws is the WebSocket half of mailpit-api 1, which version 2 split off. These tests drive that half
// through version 1: `onEvent`, `waitForEvent` and `disconnect`, each of which connects or disconnects by itself.
import { expect, onTestFinished } from 'vitest';
import { scratch, sendTo, serve, sinkWith } from '../../../support/sink.js';
import { testWithThirdParty, thirdPartyFile } from '../../../support/third-party.js';

const test = testWithThirdParty('mailpit-api-1');
const PATIENCE = 40_000;

async function connectTo(url, auth) {
  const { MailpitClient } = await import(thirdPartyFile('mailpit-api-1/dist/index.mjs'));
  const client = new MailpitClient(url, auth, { proxy: false });
  onTestFinished(() => client.disconnect());
  await client.waitForEvent('stats', PATIENCE);
  /** Returns the data of the event that the action causes. */
  async function dataOf(type, action) {
    const [event] = await Promise.all([client.waitForEvent(type, PATIENCE), action()]);
    return event.Data;
  }
  return { client, dataOf };
}

test('each change has its event, under a base path and behind a login', async () => {
  const sink = await sinkWith({ http: { basePath: '/mail', users: ['ann:secret'] } });
  const { client, dataOf } = await connectTo(`${sink.url}/`, { username: 'ann', password: 'secret' });
  const types = new Set();
  client.onEvent('*', ({ Type }) => types.add(Type));

  const request = { From: { Email: 'a@example.com' }, To: [{ Email: 'b+tag@example.com' }], Text: 'Hi' };
  const summary = await dataOf('new', () => client.sendMessage(request));
  expect(summary).toEqual((await client.listMessages()).messages[0]);
  expect(summary).toMatchObject({ Username: 'ann', Tags: ['tag'] });
  const { ID } = summary;
  await client.getMessageSummary(ID);
  const update = (action) => dataOf('update', action);
  await expect.poll(() => types).toContain('update');
  expect(await update(() => client.setReadStatus({ IDs: [ID], Read: true }))).toEqual({ ID, Read: true });
  expect(await update(() => client.setTags({ IDs: [ID], Tags: ['a'] }))).toEqual({ ID, Tags: ['a'] });

  await sink.send();
  expect(await dataOf('delete', () => client.deleteMessages({ IDs: [ID] }))).toEqual({ ID });
  expect(await dataOf('truncate', () => client.deleteMessages())).toBeNull();
  expect(await dataOf('stats', () => {})).toEqual({ Total: 0, Unread: 0, Version: expect.any(String) });
  expect([...types].sort()).toEqual(['delete', 'new', 'stats', 'truncate', 'update']);
});

test('serve tells of expired mail, and of a client that it refused', async () => {
  const env = { MP_MAX_MESSAGES: '1', MP_SMTP_ALLOWED_RECIPIENTS: '@example\\.net$' };
  const { url, smtp } = await serve(scratch(), [], { env });
  const { dataOf } = await connectTo(url);
  await sendTo(smtp);
  expect(await dataOf('prune', () => sendTo(smtp))).toBeNull();
  const refused = () => expect(sendTo(smtp, { to: 'a@example.org' })).rejects.toThrow(/550/);
  expect(await dataOf('error', refused)).toEqual({
    Level: 'error',
    Type: 'smtpd',
    IP: '127.0.0.1',
    Message: expect.stringMatching(/^550 /),
  });
});
