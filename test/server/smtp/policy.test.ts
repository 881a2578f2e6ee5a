import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { hashPassword } from '../../../src/base/passwords.js';
import { checkForServer } from '../../../src/config/cross-checks.js';
import { GivenConfig } from '../../../src/config/load.js';
import { certificateFor } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { mail, sinkWith } from '../../support/sink.js';
import { SmtpClient, idIn } from '../../support/smtp-client.js';

const users = [`Ann:${await hashPassword('pässword')}`];
const plain = (user, password) => `AUTH PLAIN ${Buffer.from(`\0${user}\0${password}`).toString('base64')}`;
const envelopeOf = async (sink, reply) => (await sink.cask.get(idIn(reply))).envelope;

/** A client from another loopback address, which may first send a PROXY header. */
async function clientFrom(address, localAddress, ...header) {
  const client = new SmtpClient(connect({ ...address, localAddress, noDelay: true }));
  onTestFinished(() => client.close());
  for (const piece of header)
    await new Promise((resolve) => client.socket.write(piece, () => setTimeout(resolve, 2)));
  client.greeting = await client.reply();
  if (client.greeting.startsWith('220')) client.features = await client.say('EHLO client.example');
  return client;
}

test.for([
  { method: 'PLAIN', pass: 'pässword' },
  { method: 'LOGIN', pass: 'pa\u0308ssword' },
  { type: 'OAuth2', accessToken: 'pässword' },
])('a login is checked against its hash: %j', async (auth) => {
  const { tls, ca } = await certificateFor();
  const sink = await sinkWith({ tls, smtp: { users } });
  const send = (more) => sink.send({}, { tls: { ca }, auth: { user: 'ann', ...auth, ...more } });
  expect(await sink.cask.get(await send())).toMatchObject({
    mailbox: 'Ann',
    envelope: { user: 'Ann', tls: true },
  });
  await expect(send({ pass: 'wrong', accessToken: 'wrong' })).rejects.toMatchObject({ code: 'EAUTH' });
  await expect(send({ user: 'bo' })).rejects.toMatchObject({ code: 'EAUTH' });
  await expect(sink.send({}, { tls: { ca } })).rejects.toThrow('530 5.7.0 Authentication required');
  expect(sink.cask.status().messages).toBe(1);
});

test('a password is not taken in the clear unless that is allowed', async () => {
  const strict = await (await sinkWith({ tls: (await certificateFor()).tls, smtp: { users } })).client();
  expect(strict.features).not.toContain('AUTH');
  expect(await strict.say(plain('ann', 'pässword'))).toMatch(/^538/);
  await expect(sinkWith({ smtp: { users } })).rejects.toThrow(/smtp.users.*allowInsecureAuth/);
  const lax = await (await sinkWith({ smtp: { users, allowInsecureAuth: true } })).client();
  expect(lax.features).toContain('AUTH PLAIN LOGIN XOAUTH2');
  expect(await lax.say('AUTH XCLIENT ann')).toMatch(/^504/);
  expect(await lax.say(plain('ann', 'pässword'))).toMatch(/^235/);
});

test('the hash command makes what smtp.users takes, and a plain password there is refused unshown', async () => {
  const piped = (await mailcask(['hash'], { input: '\ufefftwo words\r\n' })).stdout.trim();
  const made = (await mailcask(['hash', '--generate', '--json'])).json();
  const sink = await sinkWith({ smtp: { users: [`a:${piped}`, `a:${made.hash}`], allowInsecureAuth: true } });
  for (const password of ['two words', made.password])
    expect(await (await sink.client()).say(plain('a', password))).toMatch(/^235/);
  expect((await mailcask(['hash'], { input: '' })).status).toBe(2);
  await expect(sinkWith({ smtp: { users: ['a:hunter2'] } })).rejects.toThrow(/"mailcask hash"$/);
});

test('a client that keeps failing must wait ever longer, however many connections it opens, and others need not', async () => {
  let time = Date.now();
  const sink = await sinkWith({ smtp: { users, allowInsecureAuth: true } }, { now: () => time });
  const attempt = async (password, from = '127.0.0.1') =>
    (await (await clientFrom(sink.smtp, from)).say(plain('ann', password))).slice(0, 3);
  const replies = await Promise.all(Array.from({ length: 8 }, (_, at) => attempt(`guess ${at}`)));
  expect(replies.sort().join()).toBe('454,454,454,535,535,535,535,535');
  expect(await attempt('pässword', '127.0.0.2')).toBe('235');
  expect(await attempt('pässword')).toBe('454');
  time += 1000;
  expect(await attempt('guess')).toBe('535');
  time += 1000;
  expect(await attempt('pässword')).toBe('454');
  time += 1000;
  expect(await attempt('pässword')).toBe('235');
});

test('allow-lists hold for networks, senders and recipients', async () => {
  const sink = await sinkWith({
    smtp: {
      allowNetworks: ['127.0.0.0/31'],
      allowSenders: ['@Example.com', '<>'],
      allowRecipients: ['journal@example.net', '*@*.xn--bcher-kva.example'],
    },
  });
  expect((await clientFrom(sink.smtp, '127.0.0.2')).greeting).toBe(
    '554 5.7.1 Mail from 127.0.0.2 is not allowed',
  );
  const client = await sink.client();
  for (const from of ['a@evilexample.com', 'a@example.com.evil.org', '"a@example.com"@evil.org'])
    expect(await client.say(`MAIL FROM:<${from}>`)).toBe('550 5.7.1 This sender is not allowed');
  for (const [from, to] of [
    ['A@EXAMPLE.COM', 'Journal@example.net'],
    ['', 'x@a.bücher.example'],
  ])
    expect(await client.send(mail('In'), from, to)).toMatch(/^250/);
  await expect(client.send(mail('Out'), '', 'other@example.net')).rejects.toThrow(
    '550 5.7.1 This recipient is not allowed',
  );
  expect(await (await sink.request('/metrics')).text()).toMatch(/^mailcask_refused_total 5$/m);
  await expect(sinkWith({ smtp: { allowNetworks: ['10.0.0.0/33'] } })).rejects.toThrow('smtp.allowNetworks');
  await expect(sinkWith({ smtp: { allowSenders: ['example.com'] } })).rejects.toThrow('smtp.allowSenders');
});

test('a network can be let off the login', async () => {
  const sink = await sinkWith({ smtp: { users, allowInsecureAuth: true, noLoginNetworks: ['127.0.0.2'] } });
  expect(await (await clientFrom(sink.smtp, '127.0.0.2')).send(mail('In'))).toMatch(/^250/);
  await expect((await sink.client()).send(mail('Out'))).rejects.toThrow(/^530/);
});

const binary = (hex) =>
  Buffer.concat([Buffer.from('\r\n\r\n\0\r\nQUIT\n'), Buffer.from(hex.replaceAll(' ', ''), 'hex')]);
const V6 = binary(`21 21 0028 20010db8${'0'.repeat(23)}7 ${'0'.repeat(31)}1 1000 0019 04000100`);

test.for([
  ['version 1', ['PROXY TCP4 192.0.2.7 127.0.0.1 4096 25\r\n'], '192.0.2.7'],
  ['version 2', [binary('21 11 000c c0000207 7f000001 1000 0019')], '192.0.2.7'],
  ['version 2 for IPv6, a byte at a time', Array.from(V6, (byte) => Buffer.of(byte)), '2001:db8::7'],
  ['a health check', [binary('20 00 0000')], '127.0.0.2'],
])('a PROXY header from a balancer names the client: %s', async ([, header, client]) => {
  const sink = await sinkWith({ smtp: { proxyFrom: ['127.0.0.2/32'], allowNetworks: [client] } });
  const reply = await (await clientFrom(sink.smtp, '127.0.0.2', ...header)).send(mail('Hello'));
  expect((await envelopeOf(sink, reply)).remoteAddress).toBe(client);
});

test('a PROXY header is believed from no one else, and a broken one ends the connection', async () => {
  const sink = await sinkWith({ smtp: { proxyFrom: ['127.0.0.2'] } });
  const client = await sink.client();
  expect(await client.say('PROXY TCP4 192.0.2.7 127.0.0.1 4096 25')).toMatch(/^500/);
  expect((await envelopeOf(sink, await client.send(mail('Hello')))).remoteAddress).toBe('127.0.0.1');
  for (const header of ['EHLO me\r\n', binary('21 11 0002 0000'), binary('31 11 0000')])
    await expect(clientFrom(sink.smtp, '127.0.0.2', header)).rejects.toThrow('closed');
});

test('implicit TLS follows a PROXY header', async () => {
  const { tls, ca } = await certificateFor();
  const sink = await sinkWith({ tls, smtps: { listen: 0 }, smtp: { proxyFrom: ['127.0.0.1'] } });
  const socket = connect(sink.smtps);
  await once(socket, 'connect');
  socket.write(V6);
  const client = new SmtpClient(connectTls({ socket, ca, servername: 'localhost' }));
  await client.reply();
  await client.say('EHLO client.example');
  expect(await envelopeOf(sink, await client.send(mail('Hello')))).toMatchObject({
    remoteAddress: '2001:db8::7',
    tls: true,
  });
  client.close();
});

test('XCLIENT speaks for another client, who is then judged, and only a trusted address may use it', async () => {
  const sink = await sinkWith({
    smtp: {
      users,
      allowInsecureAuth: true,
      xclientFrom: ['127.0.0.2/31'],
      allowNetworks: ['192.0.2.0/24', '127.0.0.1'],
    },
  });
  const stranger = await sink.client();
  expect(stranger.features).not.toMatch(/XCLIENT|XFORWARD/);
  for (const line of ['XCLIENT LOGIN=Ann', 'XFORWARD ADDR=192.0.2.7'])
    expect(await stranger.say(line)).toMatch(/^550/);
  const speakFor = async (attributes) => {
    const client = await clientFrom(sink.smtp, '127.0.0.3');
    expect(await client.say(`XCLIENT ${attributes}`)).toMatch(/^220/);
    await client.say('EHLO proxy.example');
    return client.send(mail('Hello'));
  };
  expect(await envelopeOf(sink, await speakFor('ADDR=192.0.2.7 LOGIN=bo HELO=real.example'))).toMatchObject({
    remoteAddress: '192.0.2.7',
    user: 'bo',
    helo: 'real.example',
  });
  await expect(speakFor('ADDR=198.51.100.1 LOGIN=bo')).rejects.toThrow(/^554/);
  await expect(speakFor('ADDR=192.0.2.7')).rejects.toThrow(/^530/);
});

test('XFORWARD describes one message, and grants nothing', async () => {
  const sink = await sinkWith({ smtp: { xclientFrom: ['127.0.0.1'], allowNetworks: ['127.0.0.1'] } });
  const client = await sink.client();
  await client.say('XFORWARD ADDR=198.51.100.1');
  await client.say('XFORWARD HELO=far.example');
  expect(await envelopeOf(sink, await client.send(mail('One')))).toMatchObject({
    remoteAddress: '198.51.100.1',
    helo: 'far.example',
  });
  expect(await envelopeOf(sink, await client.send(mail('Two')))).toMatchObject({
    remoteAddress: '127.0.0.1',
    helo: 'client.example',
  });
});

test('LMTP answers for each recipient, and stores the message once', async () => {
  const sink = await sinkWith({ lmtp: { listen: 0 } });
  const client = await SmtpClient.connect(sink.lmtp, { hello: false });
  for (const line of [
    'LHLO a.example',
    'MAIL FROM:<a@example.com>',
    'RCPT TO:<b@example.com>',
    'RCPT TO:<c@example.com>',
    'RCPT TO:<b@example.com>',
    'DATA',
  ])
    expect(await client.say(line)).toMatch(/^[23]/);
  const replies = [await client.say(`${mail('Hello')}.`), await client.reply(), await client.reply()];
  expect(new Set(replies).size).toBe(1);
  expect((await envelopeOf(sink, replies[0])).to).toEqual(['b@example.com', 'c@example.com']);
  expect(sink.cask.status().messages).toBe(1);
});

test('a journal that is open to the network does not start unless that is meant', async () => {
  const check = async (options) => {
    const given = await GivenConfig.read({ options: { profile: 'journal', ...options } });
    checkForServer(given, given.resolve());
  };
  const listen = '0.0.0.0:0';
  for (const options of [
    { smtp: { listen } },
    { lmtp: { listen } },
    { smtp: { listen, allowRecipients: ['j@example.com'] } },
  ])
    await expect(check(options)).rejects.toThrow('anyone could write into the journal');
  for (const more of [
    { allowUnauthenticated: true },
    { allowNetworks: ['10.0.0.0/8'] },
    { users, allowInsecureAuth: true },
  ])
    await expect(check({ smtp: { listen, ...more } })).resolves.toBeUndefined();
  // Also when only the folder knows that it is one.
  const journal = await sinkWith({ profile: 'journal' });
  await journal.close();
  await expect(sinkWith({ data: journal.data, smtp: { listen } })).rejects.toThrow('anyone could write');
});

test('mail gets 452 before the disk is full, and reading goes on', async () => {
  const first = await sinkWith({ profile: 'journal', disk: { minFree: 0 } });
  await first.send();
  await first.close();
  const sink = await sinkWith({ data: first.data, disk: { minFree: '1000TB' } });
  expect(await (await sink.client()).say('MAIL FROM:<a@example.com>')).toMatch(
    /^452 4\.3\.1 .*disk\.minFree/,
  );
  expect((await sink.request('/readyz')).status).toBe(503);
  expect(await sink.subjects('')).toEqual(['Hello']);
  expect((await sink.json('/v1/archives', { method: 'POST' })).count).toBe(1);
});
