import mailhog from 'mailhog';
import { expect, test } from 'vitest';
import { sinkWith } from '../../../support/sink.js';

async function filled() {
  const sink = await sinkWith();
  const ids = [
    await sink.send({
      subject: 'Grüße',
      text: 'Schöne kumquats',
      html: '<p>Schön</p>',
      from: 'joann@example.com',
    }),
    await sink.send({
      subject: 'Files',
      to: 'bo@example.org',
      bcc: 'blind@example.org',
      attachments: [{ filename: 'a.txt', content: 'Ten' }],
    }),
  ];
  return { sink, ids, client: mailhog({ host: '127.0.0.1', port: new URL(sink.url).port }) };
}

test("messages have MailHog's shape", async () => {
  const { client, ids } = await filled();
  const { items, ...page } = await client.messages();
  expect(page).toEqual({ total: 2, count: 2, start: 0 });
  expect(items[0]).toMatchObject({
    ID: ids[1],
    From: { Relays: null, Mailbox: 'sender', Domain: 'example.com', Params: '' },
    To: [{ Mailbox: 'bo' }, { Mailbox: 'blind' }],
    Raw: { From: 'sender@example.com', Data: expect.stringContaining('Subject: Files') },
    text: 'Body',
    attachments: [{ name: 'a.txt', encoding: 'base64', Body: btoa('Ten') }],
  });
  expect(items[1]).toMatchObject({
    subject: 'Grüße',
    from: 'joann@example.com',
    text: 'Schöne kumquats',
    html: '<p>Schön</p>',
    deliveryDate: expect.any(Date),
  });
  expect(await client.messages(1, 1)).toMatchObject({
    total: 2,
    count: 1,
    start: 1,
    items: [{ ID: ids[0] }],
  });
});

test('search finds by sender, recipient and content', async () => {
  const { client, ids, sink } = await filled();
  expect((await client.latestFrom('ann@example.com')).ID).toBe(ids[0]);
  expect((await client.latestTo('blind@')).ID).toBe(ids[1]);
  expect((await client.latestContaining('kumquat')).ID).toBe(ids[0]);
  expect(await client.search('nothing')).toEqual({ total: 0, count: 0, start: 0, items: [] });
  for (const query of ['kind=cc&query=a', 'kind=to', 'kind=to&query='])
    expect((await sink.request(`/api/v2/search?${query}`)).status).toBe(400);
});

test('one message is deleted, and then all', async () => {
  const { client, ids, sink } = await filled();
  expect((await client.deleteMessage(ids[0])).statusCode).toBe(200);
  expect(await sink.subjects()).toEqual(['Files']);
  expect((await client.deleteAll()).statusCode).toBe(200);
  expect(await sink.subjects()).toEqual([]);
});
