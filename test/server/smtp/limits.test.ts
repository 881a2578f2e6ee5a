import { expect, onTestFinished, test } from 'vitest';
import { ByteBudget } from '../../../src/server/smtp/byte-budget.js';
import { mail, sinkWith } from '../../support/sink.js';
import { idIn, sendAll } from '../../support/smtp-client.js';

const ofSize = (size) => `${'x'.repeat(size - 2)}\r\n`;

test('a message at the limit is kept, one byte more gets 552, and the connection goes on', async () => {
  const sink = await sinkWith({ smtp: { maxSize: '100KB' } });
  const client = await sink.client();
  expect(await client.send(ofSize(102_401))).toMatch(/^552 5\.3\.4 /);
  expect(await client.send(ofSize(3_000_000))).toMatch(/^552 5\.3\.4 /);
  expect(await client.say('MAIL FROM:<a@example.com> SIZE=102401')).toMatch(/^552 5\.3\.4 /);
  expect(await sink.cask.raw(idIn(await client.send(ofSize(102_400))))).toHaveLength(102_400);
  expect(sink.cask.status().messages).toBe(1);
});

test('the excess of an oversized message takes nothing from the budget', async () => {
  const sink = await sinkWith({ smtp: { maxSize: '100KB', maxBytesInFlight: '150KB' } });
  const [large, other] = [await sink.client(), await sink.client()];
  await large.begin();
  await new Promise((resolve) => large.socket.write(ofSize(20_000_000), resolve));
  expect(await other.send(ofSize(100_000))).toMatch(/^250 /);
  expect(await large.say('.')).toMatch(/^552 /);
});

test('a recipient too many gets 452, and the others get the message', async () => {
  const sink = await sinkWith({ smtp: { maxRecipients: 2 } });
  const client = await sink.client();
  for (const line of ['MAIL FROM:<>', 'RCPT TO:<a@x.example>', 'RCPT TO:<b@x.example>'])
    await client.say(line);
  expect(await client.say('RCPT TO:<c@x.example>')).toMatch(/^452 4\.5\.3 /);
  await client.say('DATA');
  expect((await sink.cask.get(idIn(await client.say('Hi\r\n.')))).envelope.to).toEqual([
    'a@x.example',
    'b@x.example',
  ]);
});

test('a connection too many gets 421, until another has left', async () => {
  const sink = await sinkWith({ smtp: { maxConnections: 1 } });
  const first = await sink.client();
  expect((await sink.client({ hello: false })).greeting).toMatch(/^421 /);
  await first.say('QUIT');
  expect((await sink.client({ hello: false })).greeting).toMatch(/^220 /);
});

test('messages larger than the whole budget all get through', async () => {
  const sink = await sinkWith({ smtp: { maxBytesInFlight: '64KB' } });
  const raws = Array.from({ length: 12 }, (_, at) => Buffer.from(mail(`m${at}`, ofSize(900_000))));
  const ids = await sendAll(sink.smtp, raws, 12);
  for (const [at, id] of ids.entries()) expect((await sink.cask.raw(id)).equals(raws[at])).toBe(true);
});

test('a large message waits while the budget is spent; a small one passes, and a dawdler is sent away', async () => {
  const sink = await sinkWith({ smtp: { maxBytesInFlight: '10KB', idleTimeout: '1s' } });
  const [holder, waiter] = [await sink.client(), await sink.client()];
  await holder.begin();
  await new Promise((resolve) => holder.socket.write(ofSize(20_000_000), resolve));
  const trickle = setInterval(() => holder.socket.write('more\r\n'), 50);
  onTestFinished(() => clearInterval(trickle));
  const replies = [];
  await Promise.all(
    [waiter.send(ofSize(500_000)), holder.reply(), sink.send().then(() => 'small')].map(async (reply) =>
      replies.push((await reply).slice(0, 5)),
    ),
  );
  expect(replies).toEqual(['small', '421 4', '250 2']);
});

test('over the budget only one sender goes on, and the next when that one is done', () => {
  const sender = () => ({
    paused: false,
    pause() {
      this.paused = true;
    },
    resume() {
      this.paused = false;
    },
  });
  const [budget, senders] = [new ByteBudget(100), [sender(), sender(), sender()]];
  const paused = () => senders.map((one) => one.paused);
  for (const one of senders) budget.take(one, 100_000);
  expect(paused()).toEqual([false, true, true]);
  budget.release(senders[0]);
  expect(paused()).toEqual([false, false, true]);
  budget.release(senders[1]);
  expect(paused()).toEqual([false, false, false]);
});

test.for(['destroy', 'resetAndDestroy', 'end'])(
  'a connection lost during DATA (%s) stores nothing',
  async (leave) => {
    const sink = await sinkWith({ smtp: { maxBytesInFlight: '1KB' } });
    const client = await sink.client();
    await client.begin();
    await new Promise((resolve) => client.socket.write(mail('Half', ofSize(5000)), resolve));
    client.socket[leave]();
    await sink.send({ subject: 'Whole', text: ofSize(300_000) });
    expect(await sink.subjects()).toEqual(['Whole']);
  },
);

test('a silent client is dropped', async () => {
  const client = await (await sinkWith({ smtp: { idleTimeout: '100ms' } })).client({ hello: false });
  expect(await client.reply()).toMatch(/^421 /);
});
