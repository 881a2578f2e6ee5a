// What Mailpit adds to a message, and the methods of mailpit-api that mailpit.test.ts leaves out.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { MailpitClient } from 'mailpit-api';
import { expect, test } from 'vitest';
import { mail, sinkWith } from '../../../support/sink.js';

const REQUEST = {
  From: { Email: 'a@example.com' },
  To: [{ Email: 'b@example.com' }],
  Bcc: ['blind@example.com'],
  Subject: 'Sent',
  Text: 'Hi',
  HTML: '<p>Hi</p>',
};

const loginOf = (username, password = 'secret') => ({ auth: { username, password } });

test('these tests call every method of the client', () => {
  const tests = readdirSync(import.meta.dirname).filter((name) => name.startsWith('mailpit'));
  const code = tests.map((name) => readFileSync(join(import.meta.dirname, name), 'utf8')).join('');
  const methods = Object.getOwnPropertyNames(MailpitClient.prototype);
  expect(methods.filter((name) => !code.includes(`.${name}(`))).toEqual(['constructor']);
});

test('the headers have what Mailpit adds, and the source has nothing added', async () => {
  const sink = await sinkWith({ smtp: { hostname: 'sink.example' } });
  const client = new MailpitClient(sink.url);
  const raw = mail(
    'Bare',
    'Body',
    'Received: by earlier.example\r\nTo: b@example.com\r\nBcc: named@example.com\r\n',
  );
  const to = ['b@example.com', 'named@example.com', 'blind@example.com'];
  const id = await sink.send({ raw, envelope: { from: 'bounces@example.com', to } }, { name: 'app.example' });
  expect(await client.getMessageHeaders(id)).toEqual({
    Bcc: ['named@example.com, blind@example.com'],
    Date: [expect.any(String)],
    From: ['sender@example.com'],
    'Message-Id': [`<${id}@mailcask>`],
    Received: [
      expect.stringMatching(/^from app.example \(\[127.0.0.1\]\) by sink.example /),
      'by earlier.example',
    ],
    'Return-Path': ['<bounces@example.com>'],
    Subject: ['Bare'],
    To: ['b@example.com'],
  });
  expect((await client.getMessageSummary(id)).MessageID).toBe(`${id}@mailcask`);
  expect(await client.getMessageSource(id)).toBe(raw);
});

test('posted mail has the headers of its envelope, and tags from every source', async () => {
  const client = new MailpitClient((await sinkWith()).url);
  const tagged = { Cc: [{ Email: 'c+plus@example.com' }], Headers: { 'X-Tags': 'header' }, Tags: ['given'] };
  const { ID } = await client.sendMessage({ ...REQUEST, ...tagged });
  const headers = await client.getMessageHeaders(ID);
  expect(headers).toMatchObject({ Bcc: ['blind@example.com'], 'Return-Path': ['<a@example.com>'] });
  expect(headers).not.toHaveProperty('Received');
  expect((await client.getMessageSummary(ID)).Tags).toEqual(['given', 'header', 'plus']);
  expect((await client.getInfo()).Tags).toEqual({ given: 1, header: 1, plus: 1 });
});

test.for([
  ['a user', { http: { users: ['ann:secret'] } }, loginOf('ann'), 'ann'],
  ['the shared password', { http: { password: 'secret' } }, loginOf('bo'), 'bo'],
  ['a login that nothing asks for', {}, loginOf('cy'), 'cy'],
  ['no login', {}, {}, ''],
  ['a user of a journal', { profile: 'journal', http: { users: ['ann:secret'] } }, loginOf('ann'), 'ann'],
  ["a journal's shared password", { profile: 'journal', http: { password: 'secret' } }, loginOf('bo'), ''],
])('the Username of mail that is posted with %s', async ([, config, login, Username]) => {
  const client = new MailpitClient((await sinkWith(config)).url, login);
  await client.sendMessage(REQUEST);
  expect((await client.listMessages()).messages).toMatchObject([{ Username }]);
});

test('a test waits for several messages, and releases one', async () => {
  const real = await sinkWith();
  const relay = { server: `smtp://127.0.0.1:${real.smtp.port}`, allowRecipients: ['@real.example'] };
  const sink = await sinkWith({ relay });
  const client = new MailpitClient(sink.url);
  const waiting = client.waitForMessages({ query: 'hello', count: 2 }, { interval: 20, timeout: 40_000 });
  const ids = [await sink.send(), await sink.send()];
  expect((await waiting).messages_count).toBe(2);

  expect(await client.releaseMessage(ids[0], { To: ['a@real.example'] })).toBe('ok');
  await expect(client.releaseMessage(ids[0], { To: ['a@other.example'] })).rejects.toThrow(/403/);
  expect((await real.cask.list()).messages).toMatchObject([{ envelope: { to: ['a@real.example'] } }]);
});

test('latest is the newest message that matches a query', async () => {
  const sink = await sinkWith();
  await sink.send({ to: 'ann@example.com', text: 'For Ann' });
  await sink.send({ to: 'bo@example.com', text: 'For Bo' });
  expect(String(await sink.bytes('/view/latest.txt?query=to:ann'))).toContain('For Ann');
  expect((await sink.json('/api/v1/message/latest?query=')).Text).toContain('For Bo');
  expect((await sink.request('/view/latest.txt?query=to:cy')).status).toBe(404);
  expect((await sink.request('/view/latest.txt?query=is:odd')).status).toBe(400);
});
