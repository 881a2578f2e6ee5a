import { once } from 'node:events';
import { request } from 'node:http';
import { json as readJson } from 'node:stream/consumers';
import { Validator } from '@seriousme/openapi-schema-validator';
import { describe, expect, onTestFinished, test } from 'vitest';
import * as shapes from '../../../src/server/http/shapes.js';
import { caskWith, mail, put, sinkWith } from '../../support/sink.js';

describe('/v1/wait', () => {
  test('answers when enough have come, and goes on from its cursor', async () => {
    const sink = await sinkWith();
    await sink.send({ subject: 'hit 1' });
    const waiting = sink.json('/v1/wait?q=hit&count=2&timeout=30s');
    for (const subject of ['miss', 'hit 2', 'hit 3']) await sink.send({ subject });
    const { messages, cursor } = await waiting;
    expect(messages).toMatchObject([{ subject: 'hit 1', text: 'Body\n' }, { subject: 'hit 2' }]);
    expect((await sink.json(`/v1/wait?q=hit&cursor=${cursor}`)).messages).toMatchObject([
      { subject: 'hit 3' },
    ]);
  });

  test('sees mail that another process stores, and old mail behind much else', async () => {
    const sink = await sinkWith();
    const other = await caskWith({ data: sink.data });
    const waiting = sink.json('/v1/wait?q=needle&timeout=30000');
    await put(other, mail('needle'));
    expect((await waiting).messages).toHaveLength(1);
    await Promise.all(Array.from({ length: 1100 }, () => put(other, mail('hay'))));
    await other.indexed();
    for (const q of ['needle', 'subject:eedl', '-hay'])
      expect((await sink.json(`/v1/wait?q=${q}&timeout=0`)).messages, q).toHaveLength(1);
  });

  test('on timeout is a 404 with the nearest misses first', async () => {
    const sink = await sinkWith();
    await sink.send({ subject: 'Reset', to: 'bo@example.com' });
    await sink.send({ subject: 'Unrelated', from: 'x@example.org' });
    const response = await sink.request('/v1/wait?q=subject:reset+from:sender+to:ann@example.com&timeout=50');
    expect([response.status, await response.json()]).toMatchObject([
      404,
      { code: 'TIMEOUT', messages: [], nearMisses: [{ subject: 'Reset' }, { subject: 'Unrelated' }] },
    ]);
    for (const bad of ['q=is:odd', 'count=0', 'timeout=soon', 'timeout=2h', 'cursor=x'])
      expect((await sink.request(`/v1/wait?${bad}`)).status, bad).toBe(400);
  });

  test('is answered with 503 when the sink stops', async () => {
    const sink = await sinkWith();
    const waiting = sink.request('/v1/wait?q=never&timeout=1m');
    await sink.json('/v1/wait?timeout=200');
    await sink.close();
    expect((await waiting).status).toBe(503);
  });
});

describe('/v1/events', () => {
  async function follow(sink, path, headers) {
    const leaving = new AbortController();
    onTestFinished(() => leaving.abort());
    const response = await sink.request(path, { headers, signal: leaving.signal });
    const events = [];
    (async () => {
      let text = '';
      for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
        const blocks = (text + chunk).split('\n\n');
        text = blocks.pop();
        events.push(
          ...blocks.map((block) =>
            Object.fromEntries(block.split('\n').map((line) => line.split(/: (.*)/, 2))),
          ),
        );
      }
    })().catch(() => {});
    await expect.poll(() => events.length).toBeGreaterThan(0);
    return {
      events,
      subjects: () =>
        events.filter(({ event }) => event === 'message').map(({ data }) => JSON.parse(data).subject),
    };
  }

  test('tells of arrivals and changes, and replays from Last-Event-ID after a restart', async () => {
    const sink = await sinkWith();
    await sink.send({ subject: 'before' });
    const live = await follow(sink, '/v1/events');
    const id = await sink.send({ subject: 'one' });
    await expect.poll(live.subjects).toEqual(['one']);
    await sink.cask.update(id, { read: true });
    await sink.cask.delete(id);
    await expect
      .poll(() => live.events.map(({ event }) => event))
      .toEqual([undefined, 'message', 'updated', 'deleted']);
    await sink.close();

    const again = await sinkWith({ data: sink.data });
    for (const subject of ['two', 'skip', 'three']) await again.send({ subject });
    const replayed = await follow(again, '/v1/events?q=-skip', { 'last-event-id': live.events[1].id });
    await again.send({ subject: 'four' });
    await expect.poll(replayed.subjects).toEqual(['two', 'three', 'four']);
    expect((await again.request('/v1/events', { headers: { 'last-event-id': 'x' } })).status).toBe(400);
  });
});

test('the OpenAPI document is valid, and its schemas describe what the routes answer', async () => {
  const sink = await sinkWith();
  const document = await sink.json('/v1/openapi.json');
  expect(await new Validator().validate(document)).toEqual({ valid: true });
  expect(document.paths['/v1/wait'].get.parameters.map(({ name }) => name)).toEqual([
    'q',
    'count',
    'timeout',
    'cursor',
  ]);
  expect(
    document.paths['/v1/messages'].get.responses[200].content['application/json'].schema.properties.messages
      .items,
  ).toEqual({ $ref: '#/components/schemas/Message' });

  const id = await sink.send({
    html: '<a href="https://x.example">x</a>',
    attachments: [{ filename: 'a', content: 'a' }],
  });
  for (const [shape, answer] of [
    [shapes.rollResult, await sink.json('/v1/archives', { method: 'POST' })],
    [shapes.archive, (await sink.json('/v1/archives')).archives[0]],
    [shapes.fullMessage, await sink.json(`/v1/messages/${id}`)],
    [shapes.status, await sink.json('/v1/status')],
    [shapes.fault, await sink.json('/v1/faults', { method: 'POST', json: { delay: '1s' } })],
  ]) {
    expect(shape.parse(answer)).toEqual(answer);
  }
});

test('a client that offers HTTP/2, as Java does, is answered in HTTP/1.1', async () => {
  const sink = await sinkWith();
  const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' };
  const [response] = await once(
    request(`${sink.url}/v1/faults`, { method: 'POST', headers, agent: false }).end('{"code":451}'),
    'response',
  );
  expect(await readJson(response)).toMatchObject({ code: 451 });
});
