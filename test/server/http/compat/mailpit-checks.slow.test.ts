// Every link here names one of the test's own servers by its loopback address, so nothing is looked up.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { MailpitClient } from 'mailpit-api';
import { expect, onTestFinished, test } from 'vitest';
import { scratch, sinkWith } from '../../../support/sink.js';
import { spamdTest, startSpamd } from '../../../support/spamd.js';
import { startWebServer } from '../../../support/web-server.js';

/** SpamAssassin takes any message with this line for spam. */
const GTUBE = 'XJS*C4JDBQADN1.NSBN3*2IDNEN*GTUBE-STANDARD-ANTI-UBE-TEST-EMAIL*C.34X';

async function withLinks(linkCheck) {
  const site = await startWebServer();
  const sink = await sinkWith({ linkCheck });
  const html = `<link rel="stylesheet" href="${site.url}/style"><a href="${site.url}/to?/">a</a>
    <a href="mailto:a@example.com">b</a><img src="${site.url}/status/404"><img src="${site.url}/status/404">`;
  await sink.send({ html, text: `See ${site.url}/text` });
  return { site, sink, client: new MailpitClient(sink.url) };
}

test('both checks are off until they are configured', async () => {
  const { site, client } = await withLinks({});
  await expect(client.linkCheck()).rejects.toThrow(/501 .*set linkCheck.enabled/);
  await expect(client.spamAssassinCheck()).rejects.toThrow(/501 .*set spamCheck.server/);
  expect((await client.getConfiguration()).SpamAssassin).toBe(false);
  expect(site.seen.connections).toBe(0);
});

test('the link check leaves loopback alone by default', async () => {
  const { site, client } = await withLinks({ enabled: true });
  const { Errors, Links } = await client.linkCheck();
  expect([Errors, Links.map(({ StatusCode }) => StatusCode)]).toEqual([4, [451, 451, 451, 451]]);
  expect(site.seen.connections).toBe(0);
});

test('links, images and style sheets are checked, and redirects are followed on request', async () => {
  const { site, client } = await withLinks({ enabled: true, allowNetworks: ['127.0.0.1'] });
  const { Errors, Links } = await client.linkCheck();
  expect(Errors).toBe(1);
  expect(Links.toSorted((a, b) => a.URL.localeCompare(b.URL))).toEqual([
    { URL: `${site.url}/status/404`, StatusCode: 404, Status: 'Not Found' },
    { URL: `${site.url}/style`, StatusCode: 200, Status: 'OK' },
    { URL: `${site.url}/text`, StatusCode: 200, Status: 'OK' },
    { URL: `${site.url}/to?/`, StatusCode: 302, Status: 'Found' },
  ]);
  const followed = await client.linkCheck('latest', true);
  expect(followed.Links).toContainEqual({ URL: `${site.url}/to?/`, StatusCode: 200, Status: 'OK' });
  await expect(client.linkCheck('latest', 'perhaps')).rejects.toThrow(/400/);
  await expect(client.linkCheck('none')).rejects.toThrow(/404/);
});

test('an image, or a page of another site, cannot start a check', async () => {
  const { site, sink } = await withLinks({ enabled: true, allowNetworks: ['127.0.0.1'] });
  for (const route of ['link-check', 'sa-check']) {
    for (const headers of [{ accept: 'image/png,*/*' }, { 'sec-fetch-site': 'cross-site' }])
      expect((await sink.request(`/api/v1/message/latest/${route}`, { headers })).status).toBe(403);
  }
  expect(site.seen.connections).toBe(0);
});

spamdTest("the spam check gives spamd's score and rules", async () => {
  const sink = await sinkWith({ spamCheck: { server: await startSpamd() } });
  const client = new MailpitClient(sink.url);
  expect((await client.getConfiguration()).SpamAssassin).toBe(true);

  // The report quotes the start of the body, which must not pass for a rule.
  await sink.send({ text: '---- ---\n 9.9 FORGED_RULE Not a rule\n' });
  const ordinary = await client.spamAssassinCheck();
  expect(ordinary).toMatchObject({ Error: '', IsSpam: false });
  expect(ordinary.Rules.map(({ Name }) => Name)).not.toContain('FORGED_RULE');

  const spam = await client.spamAssassinCheck(await sink.send({ text: GTUBE }));
  expect(spam).toMatchObject({ Error: '', IsSpam: true, Score: expect.closeTo(1000, -2) });
  expect(spam.Rules).toContainEqual({
    Name: 'GTUBE',
    Score: 1000,
    Description: 'BODY: Generic Test for Unsolicited Bulk Email',
  });
});

test.for([
  ['refuses', (socket) => socket.end('SPAMD/1.1 76 Bad header\r\n'), '20s', 'it answered 76 Bad header'],
  ['is something else', (socket) => socket.end('220 Hello\r\n'), '20s', 'its answer is not that of a spamd'],
  ['is silent', () => {}, '100ms', 'it took longer than spamCheck.timeout'],
])('the answer says so if spamd %s', async ([, answer, timeout, reason]) => {
  const path = join(scratch(), 'spamd');
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    onTestFinished(() => socket.destroy());
    socket.resume().on('end', () => answer(socket));
  });
  await once(server.listen(path), 'listening');
  onTestFinished(() => server.close());
  const sink = await sinkWith({ spamCheck: { server: `unix:${path}`, timeout } });
  expect(await new MailpitClient(sink.url).spamAssassinCheck(await sink.send())).toEqual({
    Error: `spamd gave no report: ${reason}`,
    IsSpam: false,
    Score: 0,
    Rules: [],
  });
});
