import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { get } from 'node:http';
import { describe, expect, test } from 'vitest';
import { silentLog } from '../../../src/base/log.js';
import { mail, put, sinkWith } from '../../support/sink.js';

async function expectProblem(pending, status, detail) {
  const response = await pending;
  expect(response.headers.get('content-type')).toBe('application/problem+json');
  expect([response.status, await response.json()]).toMatchObject([
    status,
    { status, detail: expect.stringMatching(detail) },
  ]);
}

/** fetch will not send a Host of the caller's choosing. */
async function statusWith(sink, headers) {
  const [response] = await once(get(`${sink.url}/v1/status`, { headers, agent: false }), 'response');
  response.resume();
  return response.statusCode;
}

describe('messages', () => {
  test('are paged newest first, undisturbed by arrivals, with a null cursor at the end', async () => {
    const sink = await sinkWith();
    for (const subject of 'abcd') await sink.send({ subject });
    const first = await sink.json('/v1/messages?limit=2');
    await sink.send({ subject: 'late' });
    const second = await sink.json(`/v1/messages?limit=2&cursor=${first.cursor}`);
    expect([...first.messages, ...second.messages].map(({ subject }) => subject).join('')).toBe('dcba');
    expect(second.cursor).toBeNull();
  });

  test('have one shape, to which the full form adds', async () => {
    const sink = await sinkWith();
    const id = await sink.send();
    const full = await sink.json(`/v1/messages/${id}`);
    const [summary] = (await sink.json('/v1/messages')).messages;
    expect(Object.keys(summary).join(' ')).toBe(
      'id threadId mailbox receivedAt size sha256 read tags archive envelope messageId date subject snippet from to cc bcc replyTo attachments',
    );
    expect(full).toEqual({
      ...summary,
      text: 'Body\n',
      html: null,
      headers: expect.objectContaining({ subject: ['Hello'] }),
      links: [],
      codes: [],
      warnings: [],
    });
    expect(summary.read).toBe(false);
  });

  test('can be marked, tagged and moved', async () => {
    const sink = await sinkWith();
    const path = `/v1/messages/${await sink.send()}`;
    await sink.request(path, { method: 'PATCH', json: { tags: ['a', 'Été', 'a'], mailbox: 'Work' } });
    expect(await sink.json(path, { method: 'PATCH', json: { read: true } })).toMatchObject({
      read: true,
      tags: ['a', 'Été'],
      mailbox: 'Work',
    });
    expect(await sink.subjects('is:read tag:ete mailbox:work')).toEqual(['Hello']);
    await sink.request(path, { method: 'PATCH', json: { tags: [] } });
    expect(await sink.subjects('tag:a')).toEqual([]);
    for (const json of [{ read: 'yes' }, { subject: 'x' }, { tags: [''] }, { mailbox: 'a\nb' }, []]) {
      await expectProblem(sink.request(path, { method: 'PATCH', json }), 400, /./);
    }
    await expectProblem(sink.request(path, { method: 'PATCH', body: ' '.repeat(2 ** 20 + 1) }), 413, /1 MB/);
  });

  test('are deleted one by one, by query, or all', async () => {
    const sink = await sinkWith();
    const ids = [];
    for (const subject of ['one', 'two', 'three']) ids.push(await sink.send({ subject }));
    expect((await sink.request(`/v1/messages/${ids[0]}`, { method: 'DELETE' })).status).toBe(204);
    expect(await sink.json('/v1/messages?q=two', { method: 'DELETE' })).toEqual({ deleted: 1 });
    expect(await sink.subjects()).toEqual(['three']);
    expect(await sink.json('/v1/messages', { method: 'DELETE' })).toEqual({ deleted: 1 });
    expect(await sink.json('/v1/status')).toMatchObject({ messages: 0, indexed: 0, archived: 0, bytes: 0 });
  });

  test.for([
    ['?q=before:yesterday'],
    ['?q='],
    ['?q=%20'],
    ['?query=x'],
    ['/any?dryRun=true'],
    ['?q=x&q=y'],
    ['?q=(hello'],
    ['', '{"ids":["x"]}'],
    ['', '{oops'],
  ])('a malformed delete (%j) deletes nothing', async ([query, body]) => {
    const sink = await sinkWith();
    await sink.send();
    await expectProblem(sink.request(`/v1/messages${query}`, { method: 'DELETE', body }), 400, /^Bad /);
    expect(sink.cask.status().messages).toBe(1);
  });

  test('cannot be deleted from a journal', async () => {
    const sink = await sinkWith({ profile: 'journal' });
    for (const path of [`/v1/messages/${await sink.send()}`, '/v1/messages']) {
      await expectProblem(sink.request(path, { method: 'DELETE' }), 403, /journal/);
    }
  });

  test('bad requests are problems that name the cause', async () => {
    const sink = await sinkWith();
    const id = await sink.send();
    for (const limit of ['0', '1001', 'ten', '1.5'])
      await expectProblem(sink.request(`/v1/messages?limit=${limit}`), 400, /limit/);
    await expectProblem(sink.request('/v1/messages?cursor=zzz'), 400, /cursor/);
    expect(await sink.json('/v1/messages?q=a+larger:big')).toMatchObject({
      code: 'INVALID_QUERY',
      position: 9,
    });
    for (const path of ['nope', 'nope/raw', `${id}/attachments/1`])
      await expectProblem(sink.request(`/v1/messages/${path}`), 404, /no /);
    await expectProblem(sink.request('/v1/messages/nope', { method: 'PATCH', json: {} }), 404, /no message/);
    await expectProblem(sink.request('/v1/messages', { method: 'PUT' }), 405, /GET, DELETE, PATCH/);
  });

  test('raw mail and attachments are downloads that cannot run', async () => {
    const sink = await sinkWith();
    const attachments = [
      { filename: 'a"é\r\nX: y.html', content: '<script>alert(1)</script>' },
      { filename: '../../b.svg', content: '<svg/>' },
    ];
    const id = await sink.send({ attachments });
    const served = [];
    for (const path of ['raw', 'attachments/1', 'attachments/2']) {
      const { headers } = await sink.request(`/v1/messages/${id}/${path}`);
      expect(headers.get('content-security-policy')).toContain("sandbox; default-src 'none'");
      expect(headers.get('x-content-type-options')).toBe('nosniff');
      served.push(`${headers.get('content-type')} ${headers.get('content-disposition')}`);
    }
    expect(served).toEqual([
      `message/rfc822 attachment; filename="${id}.eml"`,
      `application/octet-stream attachment; filename="a__ X_ y.html"; filename*=UTF-8''a_%C3%A9%20X_%20y.html`,
      'application/octet-stream attachment; filename="b.svg"',
    ]);
  });
});

test('archives are made, listed and paged', async () => {
  const sink = await sinkWith();
  const roll = (json) => sink.request('/v1/archives', { method: 'POST', json });
  await put(sink.cask, mail('a'));
  await expectProblem(roll({ formats: ['pst'] }), 400, /json, jsonl, mbox/);
  expect([(await roll({ dryRun: true })).status, (await roll()).status, (await roll()).status]).toEqual([
    200, 201, 200,
  ]);
  await put(sink.cask, mail('b'));
  await roll();
  const { archives, cursor } = await sink.json('/v1/archives?limit=1');
  expect(archives).toMatchObject([
    { id: (await sink.cask.list()).messages[0].archive, sequence: 2, count: 1 },
  ]);
  expect(await sink.json(`/v1/archives?cursor=${cursor}`)).toMatchObject({
    archives: [{ sequence: 1 }],
    cursor: null,
  });
});

test('an export is streamed in the format that is asked for', async () => {
  const sink = await sinkWith();
  for (const subject of ['apple', 'pear']) await sink.send({ subject });
  expect(await sink.json('/v1/export?q=pear')).toMatchObject({
    emailCount: 1,
    emails: [{ subject: 'pear' }],
  });
  expect(String(await sink.bytes('/v1/export?format=mbox')).match(/^From /gm)).toHaveLength(2);
  await expectProblem(sink.request('/v1/export?format=pst'), 400, /json, jsonl, mbox/);
  await expectProblem(sink.request('/v1/export?q=is:odd'), 400, /Bad query/);
});

test('an export that meets a damaged message is logged and cut off, never ended as if whole', async () => {
  const errors = [];
  const sink = await sinkWith({}, { log: { ...silentLog, error: (_, message) => errors.push(message) } });
  await sink.send();
  rmSync((await sink.cask.archives.archiveEmails()).location, { recursive: true });
  await expectProblem(sink.request('/v1/export?format=mbox'), 500, /cannot be read/);
  await expect(sink.bytes('/v1/export?format=json')).rejects.toThrow();
  expect(errors.at(-1)).toMatch(/cut off: Message \w+ cannot be read/);
});

describe('access', () => {
  test('on loopback, a foreign Host or Origin is refused', async () => {
    const sink = await sinkWith({ http: { allowedHosts: ['mail.example'] } });
    const own = new URL(sink.url).host;
    const allowed = [
      { host: 'localhost:1' },
      { host: '[::1]' },
      { origin: sink.url },
      { host: 'mail.example' },
      { origin: 'https://mail.example' },
    ];
    const foreign = [
      { host: 'evil.example' },
      { host: '127.0.0.1.evil.example' },
      { origin: 'http://evil.example' },
      { origin: 'null' },
      { host: own, origin: 'http://127.0.0.1:1' },
    ];
    expect(await Promise.all(allowed.map((headers) => statusWith(sink, headers)))).toEqual(
      allowed.map(() => 200),
    );
    expect(await Promise.all(foreign.map((headers) => statusWith(sink, headers)))).toEqual(
      foreign.map(() => 403),
    );
  });

  test('a password or token guards all but the health checks', async () => {
    const sink = await sinkWith({ http: { password: 'pass:word', token: 'secret' } });
    const basic = (text) => `Basic ${btoa(text)}`;
    const tries = [
      '',
      'Bearer wrong',
      'Bearer pass:word',
      basic('me:secret'),
      'Bearer secret',
      basic('me:pass:word'),
    ];
    expect(await Promise.all(tries.map((authorization) => statusWith(sink, { authorization })))).toEqual([
      401, 401, 401, 401, 200, 200,
    ]);
    for (const path of ['/livez', '/readyz']) expect((await sink.request(path)).status).toBe(200);
  });

  test.for(['0.0.0.0:0', '[::]:0'])(
    '%s is refused without a password, a token or an opt-out',
    async (listen) => {
      await expect(sinkWith({ http: { listen } })).rejects.toThrow(
        /http\.password or http\.token.*--http-allow-unauthenticated/,
      );
    },
  );
});
