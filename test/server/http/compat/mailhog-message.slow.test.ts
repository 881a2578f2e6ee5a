// MailHog's routes for one message, and the methods of its npm client that mailhog.test.ts leaves out.
import mailhog from 'mailhog';
import { expect, test } from 'vitest';
import { mail, sinkWith } from '../../../support/sink.js';

const BINARY = Buffer.from([0, 255, 13, 10, 128]);

const clientOf = (sink) => mailhog({ host: '127.0.0.1', port: new URL(sink.url).port });

test('one message has the shape that it has in a list, and downloads as it was received', async () => {
  const sink = await sinkWith();
  const fields =
    'To: b@example.com\r\nCc: c@example.com\r\nBcc: d@example.com\r\nReply-To: e@example.com\r\n';
  const raw = mail('Bare', 'Body', fields);
  const id = await sink.send({ raw });
  const message = await sink.json(`/api/v1/messages/${id}`);
  expect(message).toEqual((await sink.json('/api/v2/messages')).items[0]);
  expect(message.Content.Headers).toMatchObject({
    'Message-ID': [`<${id}@mailcask>`],
    Received: [expect.stringContaining(id)],
    'Return-Path': ['<sender@example.com>'],
  });
  expect(await clientOf(sink).latestTo('b@example.com')).toMatchObject({
    to: 'b@example.com',
    cc: 'c@example.com',
    bcc: 'd@example.com',
    replyTo: 'e@example.com',
    date: new Date('2026-03-03T10:00:00Z'),
  });

  const download = await sink.request(`/api/v1/messages/${id}/download`);
  expect(download.headers.get('content-disposition')).toBe(`attachment; filename="${id}.eml"`);
  expect(await download.text()).toBe(raw);
  const missing = await sink.request('/api/v1/messages/none');
  expect([missing.status, await missing.json()]).toEqual([404, null]);
});

test('a part downloads decoded, by its place in MIME.Parts', async () => {
  const sink = await sinkWith();
  const text = `Schöne Grüße ${'and more '.repeat(20)}end`;
  const attachments = [
    { filename: 'März.png', content: BINARY },
    { filename: '../page.html', content: '<script></script>' },
  ];
  const id = await sink.send({ text, attachments });
  const pathOf = (part) => `/api/v1/messages/${id}/mime/part/${part}/download`;
  const headersOf = async (part) => Object.fromEntries((await sink.request(pathOf(part))).headers);
  expect(String(await sink.bytes(pathOf(0)))).toBe(text);
  expect(await sink.bytes(pathOf(1))).toEqual(BINARY);
  expect(await headersOf(1)).toMatchObject({
    'content-type': 'image/png',
    'content-disposition': expect.stringContaining('M%C3%A4rz.png'),
  });
  expect(await headersOf(2)).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-disposition': 'attachment; filename=".._page.html"',
  });
  for (const [part, status] of [
    [3, 404],
    [-1, 400],
    ['x', 400],
  ])
    expect((await sink.request(pathOf(part))).status).toBe(status);

  const client = clientOf(sink);
  const [{ Body }] = (await client.latestContaining('more')).MIME.Parts;
  expect(client.decode(Body, 'quoted-printable')).toBe(text);
  expect((await client.latestContaining('more')).MIME.Parts[2].Body).toBe(
    client.encode('<script></script>', 'base64'),
  );
});

test('a message is released through the relay, and to no server that the request names', async () => {
  const [real, other] = [await sinkWith(), await sinkWith()];
  const relay = { server: `smtp://127.0.0.1:${real.smtp.port}`, allowRecipients: ['@real.example'] };
  const sink = await sinkWith({ relay });
  const id = await sink.send();
  const server = { host: '127.0.0.1', port: String(real.smtp.port) };
  const client = clientOf(sink);
  expect((await client.releaseMessage(id, { ...server, email: 'a@real.example' })).statusCode).toBe(200);
  expect((await client.releaseMessage(id, { email: 'b@real.example' })).statusCode).toBe(200);

  for (const [json, status] of [
    [{ Host: '127.0.0.1', Port: other.smtp.port, Email: 'a@real.example' }, 403],
    [{ ...server, Email: 'a@other.example' }, 403],
    [server, 400],
    [{ Email: ['a@real.example'] }, 400],
  ])
    expect((await sink.request(`/api/v1/messages/${id}/release`, { method: 'POST', json })).status).toBe(
      status,
    );
  const { messages } = await real.cask.list();
  expect(messages.flatMap(({ envelope }) => envelope.to)).toEqual(['b@real.example', 'a@real.example']);
  expect(await other.subjects()).toEqual([]);
});

test('a malformed delete is a 400 that deletes nothing', async () => {
  const sink = await sinkWith();
  const id = await sink.send();
  for (const [path, body] of [
    ['/api/v1/messages/'],
    [`/api/v1/messages/${id}?all=1`],
    [`/api/v1/messages/${id}`, '{bad'],
    [`/api/v1/messages/${id}`, '{"IDs":[]}'],
    ['//api/v1/messages', '{"IDs":'],
  ])
    expect((await sink.request(path, { method: 'DELETE', body })).status, path).toBe(400);
  for (const path of ['/api/v1/messages/latest', '/api/v1/messages/%20', '/api/v1/messages//'])
    expect((await sink.request(path, { method: 'DELETE' })).ok, path).toBe(false);
  expect(await sink.subjects()).toEqual(['Hello']);
});
