import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { MailpitClient } from 'mailpit-api';
import { expect, test } from 'vitest';
import { browserTest, executablePath, openPage } from '../../../support/browser.js';
import { makeImage } from '../../../support/images.js';
import { scratch, sinkWith } from '../../../support/sink.js';
import { startWebServer } from '../../../support/web-server.js';

const NEW_TAB = 'target="_blank" rel="noreferrer noopener"';

test('the HTML is as it was sent, also behind a doubled slash', async () => {
  const sink = await sinkWith({ http: { basePath: '/mail' } });
  const html = `<!-- Hi --><P Class=a>Grüße<br/>\n<a id="go" data-cy='go' href="/x?a&b">Go</a><img src="cid:none" /></P>`;
  const client = new MailpitClient(sink.url);
  const { ID } = await client.sendMessage({
    From: { Email: 'a@example.com' },
    Bcc: ['b@example.com'],
    HTML: html,
    Text: 'Hi',
  });
  expect(await client.renderMessageHTML()).toBe(html);
  for (const path of [`//view/${ID}.html`, '/view//latest.html'])
    expect(String(await sink.bytes(path))).toBe(html);
});

test.for([
  ['7bit', 'One \r\nTwo\r\n', 'One \r\nTwo\r\n'],
  ['base64', btoa('One\nTwo\r\nThree'), 'One\nTwo\r\nThree'],
  ['quoted-printable', 'One=0ATwo=\r\n\r\n', 'One\nTwo\r\n'],
])('a body in %s keeps the line ends that it was sent with', async ([encoding, body, expected]) => {
  const sink = await sinkWith();
  const client = new MailpitClient(sink.url);
  const sendAs = (type) =>
    sink.send({ raw: `Content-Type: ${type}\r\nContent-Transfer-Encoding: ${encoding}\r\n\r\n${body}` });
  await sendAs('text/plain; format=flowed');
  expect((await client.getMessageSummary()).Text).toBe(expected);
  expect(await client.renderMessageText()).toBe(expected);
  const id = await sendAs('text/html');
  expect((await client.getMessageSummary()).HTML).toBe(expected);
  expect(await client.renderMessageHTML()).toBe(expected);
  expect((await sink.cask.get(id)).html).not.toContain('\r');
});

test.for([
  ['<a href="/a">a</a>', `<a href="/a" ${NEW_TAB}>a</a>`],
  ['<A TARGET=_self id=a rel="x" href=/a>a</A>', `<A id=a href=/a ${NEW_TAB}>a</A>`],
  [`<a title="a>b" target='x'>a</a><area/>`, `<a title="a>b" ${NEW_TAB}>a</a><area ${NEW_TAB}/>`],
  ['<!-- <a> --><abbr target="x">a</abbr>', '<!-- <a> --><abbr target="x">a</abbr>'],
])('with embed, the links of %s leave the frame', async ([html, expected]) => {
  const sink = await sinkWith();
  const page = await new MailpitClient(sink.url).renderMessageHTML(await sink.send({ html }), 1);
  expect(page.replace(/<script.*<\/script>|\r\n/g, '')).toBe(
    `<html><head></head><body>${expected}</body></html>`,
  );
});

test.for([
  [
    '<link href="https://a.example/a?b&amp;c" rel=stylesheet />',
    '<link href="https://a.example/a?b&amp;c" rel=stylesheet />',
  ],
  ['<link rel="preconnect" href="//a.example">', '<meta rel="preconnect" href="//a.example">'],
  ['<LINK rel="pre&#99;onnect">', '<meta rel="pre&#99;onnect">'],
  ['<link title=">" rel=dns-prefetch>', '<meta title=">" rel=dns-prefetch>'],
  ['<iframe/src=//a.example></iframe>', '<iframe src="" srcdoc=""/src=//a.example></iframe>'],
  ['<frameset><frame src=//a.example>', '<frameset><frame src="" srcdoc="" src=//a.example>'],
])('%s cannot make a browser connect early', async ([html, expected]) => {
  const sink = await sinkWith();
  const page = await new MailpitClient(sink.url).renderMessageHTML(await sink.send({ html }));
  expect(page.trimEnd()).toBe(expected);
});

for (const query of ['', '?embed=1'])
  browserTest(
    `the page${query} runs, submits and loads nothing, but shows its own images and follows links`,
    async () => {
      const site = await startWebServer();
      const sink = await sinkWith({ linkCheck: { enabled: true, allowNetworks: ['127.0.0.1'] } });
      const run = "document.title='ran'";
      const html = `<base href="${site.url}/"><meta http-equiv="refresh" content="0;${site.url}/refresh">
    <link rel="stylesheet" href="${site.url}/style"><link rel="prefetch" href="${site.url}/prefetch">
    <style>@import "${site.url}/import"; body { background: url(${site.url}/background) }</style>
    <script src="${site.url}/script"></script><META HTTP-EQUIV\n=&#114;efresh content="0;${site.url}/refresh">
    <script>${run}</script><svg onload="${run}"></svg><iframe srcdoc="<script>parent.${run}</script>"></iframe>
    <iframe src="${site.url}/frame"></iframe><object data="${site.url}/object"></object>
    <img src="${site.url}/image" onerror="${run}"><img id="logo" src="cid:logo">
    <img src="/api/v1/message/latest"><img src="/api/v1/message/latest/link-check">
    <form action="${site.url}/form"><button>Submit</button></form><a id="script" href="javascript:${run}">Script</a>
    <a data-cy="confirm" href="${site.url}/confirm" ping="${site.url}/ping">Confirm</a>`;
      const attachments = [{ filename: 'logo.png', cid: 'logo', content: makeImage.png(20, 10) }];
      const id = await sink.send({ html, attachments });

      const page = await openPage(`${sink.url}/view/${id}.html${query}`, { also: [site.url] });
      await page.getByRole('button').click();
      await page.locator('#script').click({ noWaitAfter: true });
      expect(await page.title()).toBe('');
      expect(await page.locator('#logo').boundingBox()).toMatchObject({ width: 20, height: 10 });
      expect(site.seen).toEqual({ connections: 0, requests: [] });
      expect((await sink.cask.get(id)).read).toBe(false);

      await page.locator('[data-cy=confirm]').click();
      await expect.poll(() => site.seen.requests).toContain('GET /confirm');
      expect(site.seen.requests.filter((request) => !request.includes('favicon'))).toEqual(['GET /confirm']);
    },
  );

browserTest('an embedded page tells the framing page its height, and keeps its doctype', async () => {
  const site = await startWebServer();
  const sink = await sinkWith({ http: { corsOrigins: [site.url] } });
  const id = await sink.send({
    html: '<!DOCTYPE html><body><div style="height: 777px"></div></body><script ',
  });
  const page = await openPage(site.url, { also: [sink.url] });
  await page.setContent(`<script>onmessage = ({ data }) => (document.title = data.messageHeight)</script>
    <iframe src="${sink.url}/view/${id}.html?embed=1"></iframe>`);
  await expect.poll(() => page.title()).toBe('777');
});

browserTest('an embedded page shows noscript content, and text that looks like an attribute', async () => {
  const sink = await sinkWith();
  const id = await sink.send({ html: '<noscript><a href="/?http-equiv=1">HTTP-EQUIV=2</a></noscript>' });
  const page = await openPage(`${sink.url}/view/${id}.html?embed=1`);
  expect(await page.getByRole('link', { name: 'HTTP-EQUIV=2' }).getAttribute('href')).toBe('/?http-equiv=1');
});

// Under Playwright, Chromium makes no early connections, so this test starts it as a user does.
browserTest('a frame or a hint opens no connection', async () => {
  const site = await startWebServer();
  const sink = await sinkWith();
  const id = await sink.send({
    html: `<link rel="preconnect" href="${site.url}"><link title=">" rel="icon" rel="pre&#99;onnect" href="${site.url}">
      <iframe src="${site.url}"></iframe><iframe srcdoc="&lt;link rel=preconnect href=${site.url}>"></iframe><p>Shown</p>`,
  });
  const { stdout } = await promisify(execFile)(executablePath, [
    '--headless',
    '--no-sandbox',
    '--no-proxy-server',
    '--disable-background-networking',
    '--disable-component-update',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    `--user-data-dir=${scratch()}`,
    '--virtual-time-budget=2000',
    '--dump-dom',
    `${sink.url}/view/${id}.html`,
  ]);
  expect(stdout).toContain('<p>Shown</p>');
  expect(site.seen.connections).toBe(0);
});
