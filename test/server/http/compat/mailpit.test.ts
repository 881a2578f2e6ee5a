import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { MailpitClient } from 'mailpit-api';
import { expect, onTestFinished, test } from 'vitest';
import WebSocket from 'ws';
import { GivenConfig } from '../../../../src/config/load.js';
import { startServer } from '../../../../src/server/start-server.js';
import { scratch, sendTo, sinkWith } from '../../../support/sink.js';

const RICH = {
  from: 'Joann <joann@example.com>',
  to: 'bo@example.net',
  cc: 'cc@example.net',
  bcc: 'blind@example.org',
  subject: 'Invoice März',
  text: 'Pay the kumquats',
  html: '<p>Pay</p><img src="cid:logo">',
  messageId: '<one@example.com>',
  list: { unsubscribe: 'https://example.com/leave' },
  attachments: [
    { filename: 'logo.png', content: 'PNG', cid: 'logo' },
    { filename: 'bill.txt', content: 'Ten' },
  ],
};

async function filled(options) {
  const sink = await sinkWith(options);
  const ids = [
    await sink.send({ subject: 'Plain' }),
    await sink.send(RICH, { auth: { user: 'shop', pass: 'x' } }),
  ];
  return { sink, ids, client: new MailpitClient(sink.url) };
}

const found = async (client, query, tz) =>
  (await client.searchMessages({ query, tz })).messages.map(({ Subject }) => Subject[0]).join('');

test('messages are listed and paged', async () => {
  const { client, ids } = await filled();
  expect(await client.listMessages()).toMatchObject({
    total: 2,
    unread: 2,
    messages_count: 2,
    messages_unread: 2,
    start: 0,
    tags: [],
    messages: [
      {
        ID: ids[1],
        MessageID: 'one@example.com',
        Read: false,
        From: { Name: 'Joann', Address: 'joann@example.com' },
        Bcc: [{ Address: 'blind@example.org' }],
        Attachments: 1,
        Username: 'shop',
        Snippet: 'Pay the kumquats',
      },
      { ID: ids[0], Cc: [] },
    ],
  });
  expect(await client.listMessages(1, 1)).toMatchObject({
    start: 1,
    messages_count: 2,
    messages: [{ ID: ids[0] }],
  });
});

test('a message is read, which marks it, with its headers, source, parts and views', async () => {
  const { client, ids, sink } = await filled();
  expect(await client.getMessageHeaders()).toMatchObject({
    'Message-Id': ['<one@example.com>'],
    'Mime-Version': ['1.0'],
  });
  expect(await client.getMessageSource()).toBe(String(await sink.cask.raw(ids[1])));
  expect(await client.renderMessageText()).toBe('Pay the kumquats');
  expect((await client.listMessages()).unread).toBe(2);

  const message = await client.getMessageSummary();
  expect(message).toMatchObject({
    ID: ids[1],
    Subject: 'Invoice März',
    Text: 'Pay the kumquats',
    HTML: RICH.html,
    ReturnPath: 'joann@example.com',
    ListUnsubscribe: { Links: ['https://example.com/leave'] },
    Inline: [{ ContentID: 'logo' }],
    Attachments: [
      { FileName: 'bill.txt', Size: 3, Checksums: { MD5: createHash('md5').update('Ten').digest('hex') } },
    ],
  });
  expect((await client.listMessages()).unread).toBe(1);
  expect(await (await client.getMessageAttachment(ids[1], message.Attachments[0].PartID)).text()).toBe('Ten');
  const [, image] = /src="(.*)"/.exec(await client.renderMessageHTML());
  expect(String(await sink.bytes(image))).toBe('PNG');
  expect((await sink.request('/view/latest.html')).headers.get('content-security-policy')).toMatch(
    /^sandbox (?!.*allow-scripts).*default-src 'none'/,
  );
  await expect(client.renderMessageHTML(ids[0])).rejects.toThrow(/404/);
  await expect(client.getMessageSummary('nope')).rejects.toThrow(/404/);
});

test("search speaks Mailpit's language", async () => {
  const { client, sink, ids } = await filled();
  const { size, receivedAt } = await sink.cask.get(ids[1]);
  const inAnHour = new Date(Date.parse(receivedAt) + 3_600_000).toISOString().slice(0, 16).replace('T', ' ');
  for (const [query, expected, tz] of [
    ['from:ann@example.com', 'I'],
    ['to:example.net', 'IP'],
    ['to:cc@example.net', ''],
    ['bcc:blind@', 'I'],
    ['addressed:CC@', 'I'],
    ['subject:"ice mär"', 'I'],
    ['"subject:ice mär"', 'I'],
    ['voice', 'I'],
    ['"the kumq"', 'I'],
    ['!kumquats', 'P'],
    ['-has:attachments is:unread', 'P'],
    ['has:inline', 'I'],
    ['message-id:one@', 'I'],
    ['plain OR invoice', ''],
    ['re:(x', ''],
    ['P++', ''],
    [':)', ''],
    [`larger:${size}`, 'I'],
    [`-larger:${size}`, 'P'],
    ['after:2020/01/31', 'IP'],
    [`before:"${inAnHour}"`, 'IP', 'UTC'],
    [`before:"${inAnHour}"`, '', 'Asia/Tokyo'],
    [`before:"${inAnHour}Z"`, 'IP', 'Asia/Tokyo'],
  ]) {
    expect(await found(client, query, tz), query).toBe(expected);
  }
  expect(await client.searchMessages({ query: 'plain' })).toMatchObject({ total: 2, messages_count: 1 });
  expect((await client.waitForMessage({ query: 'subject:plain' })).ID).toBe(ids[0]);
});

test('read state and tags are set', async () => {
  const { client, ids } = await filled();
  expect(await client.setReadStatus({ Read: true })).toBe('ok');
  await client.setReadStatus({ IDs: [ids[0]], Read: false });
  expect(await found(client, 'is:read')).toBe('I');
  await client.setReadStatus({ Search: 'plain', Read: true });
  expect(await found(client, 'is:read')).toBe('IP');

  await client.setTags({ IDs: ids, Tags: ['Tag 1', 'b'] });
  await client.renameTag('Tag 1', 'A/B');
  await client.deleteTag('b');
  expect([await client.getTags(), await found(client, 'tag:a/b')]).toEqual([['A/B'], 'IP']);
  expect(await client.getInfo()).toMatchObject({
    Messages: 2,
    Unread: 0,
    Tags: { 'A/B': 2 },
    RuntimeStats: { SMTPAccepted: 2 },
  });
  expect(await client.getConfiguration()).toMatchObject({
    ChaosEnabled: true,
    MessageRelay: { Enabled: false },
  });
});

test('messages are deleted by id, by search, or all', async () => {
  const { client, ids, sink } = await filled();
  await sink.send({ subject: 'Third' });
  expect(await client.deleteMessages({ IDs: [ids[0], 'unknown'] })).toBe('ok');
  expect(await client.deleteMessagesBySearch({ query: 'invoice' })).toBe('ok');
  expect(await sink.subjects()).toEqual(['Third']);
  expect(await client.deleteMessages()).toBe('ok');
  expect((await client.getInfo()).RuntimeStats.MessagesDeleted).toBe(3);
});

test('a malformed body or query is a 400 and deletes nothing', async () => {
  const { sink } = await filled();
  const bodies = [
    '{"IDs":',
    '{"IDs":"x"}',
    '{"ID":["x"]}',
    '["x"]',
    'null',
    '{"IDs":["x"],"ids":[]}',
    '{"IDs":[1]}',
    '{"IDs":null,"id":null}',
  ].map((body) => ['messages', body]);
  const queries = [
    '',
    '?query=',
    '?query=%20',
    '?query=before:soon',
    '?query=to:',
    '?query=""',
    '?query="a',
    '?query=is:odd',
    '?query=P%2B%2B',
    '?query=plain&tz=Mars',
    '?query=larger:x',
    '?query=after:2020-01-01&tz=Mars',
  ];
  for (const [path, body] of [
    ...bodies,
    ['messages?query=x'],
    ['search?query=plain', '{bad'],
    ...queries.map((query) => [`search${query}`]),
  ]) {
    expect(
      (await sink.request(`/api/v1/${path}`, { method: 'DELETE', body })).status,
      `${path} ${body}`,
    ).toBe(400);
  }
  expect(sink.cask.status().messages).toBe(2);
});

test('send stores a message, whose text stays text', async () => {
  const sink = await sinkWith();
  const client = new MailpitClient(sink.url);
  const request = {
    From: { Email: 'a@example.com', Name: 'Zoë\r\nX-Evil: 1' },
    To: [{ Email: 'b@example.com' }],
    Bcc: ['c@example.com'],
    Subject: 'Sent\r\nX-Evil: 1',
    Text: 'Hi',
    Headers: { 'X-Own': 'yes\r\nX-Evil: 1' },
    Tags: ['api'],
  };
  const { ID } = await client.sendMessage({
    ...request,
    Attachments: [{ Content: btoa('file'), Filename: 'a.txt' }],
  });
  expect(await client.getMessageSummary(ID)).toMatchObject({
    Text: 'Hi',
    Tags: ['api'],
    Bcc: [{ Address: 'c@example.com' }],
    Attachments: [{ FileName: 'a.txt', Size: 4 }],
  });
  expect(Object.keys(await client.getMessageHeaders(ID)).filter((name) => name.startsWith('X-'))).toEqual([
    'X-Own',
  ]);
  for (const change of [
    { From: { Email: 'nobody' } },
    { To: [], Bcc: [] },
    { Headers: { 'A: b\r\nC': 'd' } },
    { Text: { path: '/etc/hostname' } },
    { Attachments: [{ Content: '***', Filename: 'a' }] },
  ]) {
    await expect(client.sendMessage({ ...request, ...change })).rejects.toThrow(/400 .*\{"Error":/);
  }
});

test('chaos is played, and reset by an empty body', async () => {
  const sink = await sinkWith();
  const client = new MailpitClient(sink.url);
  await client.setChaosTriggers({ Recipient: { ErrorCode: 550, Probability: 100 } });
  expect(await client.getChaosTriggers()).toEqual({
    Sender: { ErrorCode: 451, Probability: 0 },
    Recipient: { ErrorCode: 550, Probability: 100 },
    Authentication: { ErrorCode: 535, Probability: 0 },
  });
  await expect(sink.send()).rejects.toThrow(/550/);
  await expect(client.setChaosTriggers({ Sender: { ErrorCode: 200, Probability: 1 } })).rejects.toThrow(
    /400/,
  );
  await client.setChaosTriggers();
  await sink.send();
});

test('html-check names what some clients lack', async () => {
  const { client, sink, ids } = await filled();
  await sink.send({ html: '<div style="display:grid">x</div>' });
  const { Platforms, Warnings, Total } = await client.htmlCheck();
  expect(Warnings[0]).toMatchObject({ Slug: 'css-display-grid', Score: { Found: 1 } });
  expect(Warnings[0].Results).toContainEqual(
    expect.objectContaining({ Family: 'outlook', Platform: 'windows', Support: 'no' }),
  );
  expect([Total.Unsupported > 0, Math.round(Total.Supported + Total.Partial + Total.Unsupported)]).toEqual([
    true,
    100,
  ]);
  await sink.send({ html: 'x' });
  expect(await client.htmlCheck()).toMatchObject({ Platforms, Warnings: [] });
  expect(Platforms.windows).toContain('outlook');
  await expect(client.htmlCheck(ids[0])).rejects.toThrow(/400/);
});

test('what is not offered answers 501', async () => {
  const response = await (await sinkWith()).request('/api/v2/jim');
  expect([response.status, await response.text()]).toEqual([501, 'Mailcask does not offer GET /api/v2/jim']);
});

test('the WebSocket tells of changes, and is closed to other origins and to callers without the login', async () => {
  const sink = await sinkWith({ http: { password: 'p' } });
  const open = (options) => new WebSocket(`${sink.url.replace('http', 'ws')}/api/events`, options);
  await expect(once(open(), 'open')).rejects.toThrow(/401/);
  await expect(once(open({ auth: 'u:p', origin: 'http://evil.example' }), 'open')).rejects.toThrow(/403/);

  const socket = open({ auth: 'u:p', origin: sink.url });
  const events = [];
  socket.on('message', (data) => events.push(JSON.parse(data)));
  await once(socket, 'open');
  const ID = await sink.send();
  await expect
    .poll(() => events)
    .toContainEqual({ Type: 'stats', Data: expect.objectContaining({ Total: 1, Unread: 1 }) });
  await sink.cask.update(ID, { read: true });
  await sink.cask.delete(ID);
  await expect
    .poll(() => events.filter(({ Type }) => Type !== 'stats'))
    .toMatchObject([
      { Type: 'new', Data: { ID, Subject: 'Hello' } },
      { Type: 'update', Data: { ID, Read: true } },
      { Type: 'delete', Data: { ID } },
      { Type: 'truncate' },
    ]);
  await Promise.all([once(socket, 'close'), sink.close()]);
});

test("a sink runs on Mailpit's variables", async () => {
  const env = {
    MAILCASK_DATA: scratch(),
    MP_SMTP_BIND_ADDR: '127.0.0.1:0',
    MP_UI_BIND_ADDR: '127.0.0.1:0',
    MP_MAX_MESSAGES: '2',
    MP_UI_AUTH: 'ann:one bo:two',
    MP_WEBROOT: 'mail',
  };
  const sink = await startServer(await GivenConfig.read({ env }));
  onTestFinished(sink.close);
  for (const subject of 'abc') await sendTo(sink.smtp, { subject });
  const as = (username, password) =>
    new MailpitClient(`${new URL(sink.url).origin}/mail/`, { auth: { username, password } });
  await expect.poll(() => found(as('bo', 'two'), 'body')).toBe('cb');
  await expect(as('ann', 'two').listMessages()).rejects.toThrow(/401/);
  expect((await fetch(`${sink.url}/readyz`)).status).toBe(200);
  await expect(sinkWith({ profile: 'journal', retention: { maxMessages: 2 } })).rejects.toThrow(
    /a journal expires mail only by age/,
  );
});
