import { expect, test } from 'vitest';
import { FaultScript } from '../../../src/server/smtp/fault-script.js';
import { mail, sinkWith } from '../../support/sink.js';

const login = { auth: { user: 'u', pass: 'p' } };

test.for(['connect', 'auth', 'mail', 'rcpt', 'data', 'stored'])(
  'a code and a drop are played at the stage %s, once each',
  async (stage) => {
    const sink = await sinkWith({
      faults: [
        { stage, code: 451, message: 'Later', times: 1 },
        { stage, drop: true, times: 1 },
      ],
    });
    await expect(sink.send({}, login)).rejects.toMatchObject({
      responseCode: 451,
      response: expect.stringContaining('Later'),
    });
    await expect(sink.send({}, login)).rejects.toThrow(/closed|socket|ECONNRESET/i);
    await sink.send({}, login);
    expect(sink.cask.status().messages).toBe(stage === 'stored' ? 3 : 1);
  },
);

test('a delay holds one sender and no other, and a shutdown cuts it short', async () => {
  const sink = await sinkWith({ faults: [{ from: 'slow@*', stage: 'data', delay: '1h' }] });
  const held = (await sink.client()).send(mail('Slow'), 'slow@example.com');
  await expect.poll(() => sink.faults.list()[0].hits).toBe(1);
  await sink.send({ subject: 'Quick' });
  expect(await sink.subjects()).toEqual(['Quick']);
  await sink.close();
  expect(await held).toMatch(/^250 /);
});

test.for([
  ['ann@example.com', ['ANN@example.com'], ['joann@example.com', 'ann@example.com.au']],
  ['@example.com', ['a@example.com'], ['a@sub.example.com']],
  ['a*+*@*.com', ['ab+c@x.com', 'a+@.com'], ['ab@x.com', 'b+c@x.com']],
  ['a@xn--bcher-kva.example', ['a@bücher.example'], []],
])('the pattern %s', ([to, hit, missed]) => {
  const script = new FaultScript(true);
  script.add({ to, code: 550 });
  expect([...hit, ...missed].filter((address) => script.take('rcpt', { to: [address] }))).toEqual(hit);
});

test('a probability gives the same hits for the same seed', () => {
  const hits = (seed) => {
    const script = new FaultScript(true);
    script.add({ code: 451, probability: 0.3, seed });
    return Array.from({ length: 1000 }, () => Number(Boolean(script.take('data', {})))).join('');
  };
  expect(hits(1)).toBe(hits(1));
  expect(hits(1)).not.toBe(hits(2));
  expect(hits(1).replaceAll('0', '').length / 1000).toBeCloseTo(0.3, 1);
});

test('faults that make no sense are refused by the API and the config', async () => {
  const sink = await sinkWith();
  for (const json of [
    {},
    { code: 250 },
    { code: 451, drop: true },
    { code: 451, stage: 'mail', to: 'a@b.c' },
    { cod: 451 },
    { delay: 'soon' },
  ]) {
    expect((await sink.request('/v1/faults', { method: 'POST', json })).status, JSON.stringify(json)).toBe(
      400,
    );
    await expect(sinkWith({ faults: [json] })).rejects.toThrow(/Bad value for faults/);
  }
});

test('a journal plays none', async () => {
  await expect(sinkWith({ profile: 'journal', faults: '[{"code":451}]' })).rejects.toThrow(
    /a journal plays no/,
  );
  const sink = await sinkWith({ profile: 'journal' });
  expect((await sink.request('/v1/faults', { method: 'POST', json: { code: 451 } })).status).toBe(403);
  expect(
    (await sink.request('/api/v1/chaos', { method: 'PUT', json: { Sender: { Probability: 100 } } })).status,
  ).toBe(403);
});
