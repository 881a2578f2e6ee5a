import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { silentLog } from '../../../src/base/log.js';
import { sinkWith } from '../../support/sink.js';

async function receiver() {
  const state = { status: 200, posts: [] };
  const server = createServer(async (request, response) => {
    state.posts.push({
      path: request.url,
      headers: request.headers,
      body: await text(request),
      status: state.status,
    });
    response.writeHead(state.status, { location: '/elsewhere' }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const taken = () =>
    state.posts.filter(({ status }) => status === 200).map(({ body }) => JSON.parse(body).data.subject);
  return Object.assign(state, { taken, url: `http://127.0.0.1:${server.address().port}/hook` });
}

test.for([
  ['plain', 'plain'],
  [`whsec_${btoa('key')}`, 'key'],
])('each match is posted, signed with the secret %s', async ([secret, key]) => {
  const hook = await receiver();
  const sink = await sinkWith({ webhooks: { urls: [hook.url], secret, query: '-subject:skip' } });
  await sink.send({ subject: 'skip' });
  const id = await sink.send({ subject: 'one' });
  await expect.poll(hook.taken).toEqual(['one']);
  const [{ headers, body }] = hook.posts;
  expect(headers['webhook-signature']).toBe(
    `v1,${createHmac('sha256', key).update(`${id}.${headers['webhook-timestamp']}.${body}`).digest('base64')}`,
  );
});

test.for([500, 429, 307])(
  'after a %i it tries again, in order and across a restart, and shows what is pending',
  async (status) => {
    const [hook, warnings] = [await receiver(), []];
    const webhooks = { urls: [hook.url], secret: 's' };
    const first = await sinkWith({ webhooks });
    await first.send({ subject: 'a' });
    await expect.poll(async () => (await first.json('/v1/status')).webhooks[0].pending).toBe(0);
    hook.status = status;
    const ids = [];
    for (const subject of 'bcd') ids.push(await first.send({ subject }));
    await expect.poll(() => hook.posts.length).toBeGreaterThan(2);
    expect((await first.json('/v1/status')).webhooks).toEqual([
      { origin: new URL(hook.url).origin, pending: 3, error: `the answer was ${status}` },
    ]);
    await first.cask.delete(ids[1]);
    await first.close();

    hook.status = 200;
    await sinkWith(
      { data: first.data, webhooks },
      { log: { ...silentLog, warn: (_, message) => warnings.push(message) } },
    );
    await expect.poll(hook.taken).toEqual(['a', 'b', 'd']);
    expect(warnings).toEqual(['Deleted before a webhook could post them: 1 message']);
    expect(new Set(hook.posts.map(({ path }) => path))).toEqual(new Set(['/hook']));
  },
);

test('a webhook without a secret, or with a bad URL or query, stops start-up', async () => {
  const urls = [(await receiver()).url];
  await expect(sinkWith({ webhooks: { urls } })).rejects.toThrow(/webhooks.secret/);
  await expect(sinkWith({ webhooks: { urls: ['ftp://x'], secret: 's' } })).rejects.toThrow(/webhooks.urls/);
  await expect(sinkWith({ webhooks: { urls, secret: 's', query: 'is:odd' } })).rejects.toThrow(
    /webhooks.query.*Bad query/,
  );
});
