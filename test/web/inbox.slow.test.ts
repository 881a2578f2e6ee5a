import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import axe from 'axe-core';
import { expect, onTestFinished, test } from 'vitest';
import { Random } from '../../src/base/random.js';
import { png } from '../../src/testing/generate/sample-files.js';
import { browserTest, openPage } from '../support/browser.js';
import { ENVELOPE, mail, scratch, sinkWith } from '../support/sink.js';

const subjects = (page) => () => page.locator('.row .subject').allTextContents();
const button = (page, name) => page.getByRole('button', { name, exact: true });
const link = (page, name) => page.getByRole('link', { name, exact: true });
const open = (page, subject) => page.locator('.row a', { hasText: subject }).click();

async function downloaded(page, locator) {
  const [download] = await Promise.all([page.waitForEvent('download'), locator.click()]);
  return download.path();
}

async function listen(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const RICH = {
  subject: 'Überweisung',
  bcc: 'blind@example.org',
  text: 'Plain words',
  html: '<div style="display:grid">Your code is 482913 <a href="https://app.example/go">Go</a><img src="cid:a/b" alt=""></div>',
  attachments: [
    { filename: 'logo.png', content: png(new Random(1)), cid: 'a/b' },
    { filename: 'bill.txt', content: 'Ten' },
  ],
};

test('the script stays under 100 kB gzipped', () => {
  const scripts = readdirSync('dist/web/assets').filter((name) => name.endsWith('.js'));
  expect(scripts).not.toEqual([]);
  expect(
    gzipSync(Buffer.concat(scripts.map((name) => readFileSync(join('dist/web/assets', name))))).length,
  ).toBeLessThan(100_000);
});

browserTest(
  'the empty inbox says how to send, mail arrives live, and an outage shows and heals',
  async () => {
    const sink = await sinkWith();
    const page = await openPage(sink.url);
    await page.getByText(`smtp://127.0.0.1:${sink.smtp.port}`).waitFor();
    await sink.send({ subject: 'First' });
    await expect.poll(subjects(page)).toEqual(['First']);

    await sink.close();
    await page.getByRole('alert').getByText('cannot be reached').waitFor();
    const again = await sinkWith({ data: sink.data, http: { listen: new URL(sink.url).host } });
    await again.send({ subject: 'Second' });
    await expect.poll(subjects(page)).toEqual(['Second', 'First']);
    await page.getByRole('alert').waitFor({ state: 'detached' });
  },
);

browserTest('search has hints, marks, a histogram, an export and a URL', async () => {
  let now = Date.UTC(2026, 0, 1);
  const sink = await sinkWith({}, { now: () => now });
  await sink.send(RICH);
  now += 86_400_000 * 9;
  for (const subject of ['Other', 'Re: Überweisung']) await sink.send({ subject });
  const page = await openPage(sink.url);
  await expect.poll(subjects(page)).toHaveLength(3);
  await page.keyboard.press('/');
  await page.keyboard.type('uberw is:u');
  await page.getByRole('option', { name: 'is:unread' }).click();
  await page.keyboard.press('Enter');
  await expect.poll(() => page.locator('mark').allTextContents()).toEqual(['Überw', 'Überw']);

  await page.getByText('Export').click();
  expect(readFileSync(await downloaded(page, link(page, 'mbox')), 'utf8').match(/^From /gm)).toHaveLength(2);
  await page.locator('.bars a').first().click();
  await expect.poll(subjects(page)).toEqual(['Überweisung']);
  await page.goBack();
  await page.reload();
  await expect.poll(subjects(page)).toHaveLength(2);
  expect(await page.getByRole('combobox').inputValue()).toBe('uberw is:unread');

  await page.getByRole('combobox').fill('larger:huge');
  await page.keyboard.press('Enter');
  await page.getByRole('alert').getByText('expected a size').waitFor();
});

browserTest('a message is read in every form, and downloaded', async () => {
  const sink = await sinkWith();
  const id = await sink.send(RICH);
  const page = await openPage(sink.url, { permissions: ['clipboard-read', 'clipboard-write'] });
  await open(page, 'Überweisung');
  await expect
    .poll(() =>
      page
        .frameLocator('iframe')
        .locator('img')
        .evaluate((image) => image.naturalWidth),
    )
    .toBe(120);
  await button(page, 'Phone').click();
  expect((await page.locator('iframe').boundingBox()).width).toBe(375);
  await expect.poll(() => sink.cask.count('is:read')).toBe(1);
  await page.getByRole('img', { name: 'Unread' }).waitFor({ state: 'detached' });
  await button(page, 'Copy 482913').click();
  await expect.poll(() => page.evaluate(() => navigator.clipboard.readText())).toBe('482913');

  const tabs = {
    Text: 'Plain words',
    'Links (1)': 'https://app.example/go',
    Headers: 'Envelope',
    Source: 'MIME-Version: 1.0',
    Compatibility: 'display:grid',
  };
  for (const [tab, text] of Object.entries(tabs)) {
    await link(page, tab).click();
    await page.locator('.tabs + *', { hasText: text }).waitFor();
  }
  await page.goBack();
  await page.locator('pre.source').waitFor();
  await page.locator('article header').getByText('blind@example.org').waitFor();
  expect(readFileSync(await downloaded(page, page.getByRole('link', { name: 'bill.txt' })), 'utf8')).toBe(
    'Ten',
  );
  expect(readFileSync(await downloaded(page, link(page, 'Download .eml')))).toEqual(await sink.cask.raw(id));
});

browserTest('mail is opened, tagged and deleted by keyboard and in bulk', async () => {
  const sink = await sinkWith();
  for (const subject of 'abcde') await sink.send({ subject });
  const page = await openPage(sink.url);
  page.on('dialog', (dialog) => dialog.accept('todo'));
  await expect.poll(subjects(page)).toHaveLength(5);
  for (const key of ['j', 'j', 'j', 'k', 'Enter']) await page.keyboard.press(key);
  await page.getByRole('heading', { name: 'd', exact: true }).waitFor();
  await page.keyboard.press('Delete');
  await page.getByRole('heading', { name: 'c', exact: true }).waitFor();
  await page.keyboard.press('?');
  await page.getByRole('dialog').getByRole('button', { name: 'Close' }).click();

  for (const subject of 'ab')
    await page.getByRole('checkbox', { name: `Select ${subject}`, exact: true }).check();
  await button(page, 'Tag selected').click();
  await page.locator('#sidebar').getByText('todo').click();
  await expect.poll(subjects(page)).toEqual(['b', 'a']);
  await page.getByRole('checkbox', { name: 'Select all' }).check();
  await button(page, 'Mark selected as read').click();
  await expect.poll(() => sink.subjects('is:unread')).toEqual(['e']);
  await button(page, 'Delete selected').waitFor({ state: 'detached' });
  await page.getByRole('checkbox', { name: 'Select all' }).check();
  await button(page, 'Delete selected').click();
  await expect.poll(() => sink.subjects()).toEqual(['e', 'c']);
});

browserTest('Delete takes only the message in view, and only one however long it is held', async () => {
  const sink = await sinkWith();
  for (const subject of 'abcdef') await sink.send({ subject });
  const page = await openPage(`${sink.url}/#q=is:unread`);
  const questions = [];
  page.on('dialog', (dialog) => (questions.push(dialog.message()), dialog.dismiss()));
  const shows = (name) => page.getByRole('heading', { name, exact: true }).waitFor();
  await page.locator('.row .subject').getByText('d', { exact: true }).click();
  await expect.poll(subjects(page)).toEqual([...'fecba']);
  await page.keyboard.press('j');
  await shows('c');
  await page.keyboard.down('Delete');
  await shows('b');
  for (let repeat = 0; repeat < 5; repeat++) await page.keyboard.down('Delete');
  await page.keyboard.up('Delete');
  await expect.poll(subjects(page)).toEqual([...'fea']);
  await page.keyboard.press('Escape');
  await page.getByText('Choose a message').waitFor();
  await page.keyboard.press('Delete');
  await page.getByRole('checkbox', { name: 'Select f', exact: true }).check();
  await page.keyboard.press('Delete');
  await expect.poll(() => questions).toEqual(['Delete 1 selected message?']);
  expect(await sink.subjects()).toEqual([...'fedba']);
});

browserTest('hidden tabs give their connection back, and catch up when shown', async () => {
  const sink = await sinkWith();
  await sink.send({ subject: 'a' });
  const first = await openPage(sink.url);
  const hide = (page, hidden) =>
    page.evaluate((value) => {
      Object.defineProperty(globalThis.document, 'hidden', { value, configurable: true });
      globalThis.document.dispatchEvent(new Event('visibilitychange'));
    }, hidden);
  for (let page = first, tabs = 0; tabs < 7; tabs++) {
    await expect.poll(subjects(page)).toEqual(['a']);
    await hide(page, true);
    page = await first.context().newPage();
    await page.goto(sink.url);
  }
  await sink.send({ subject: 'b' });
  await hide(first, false);
  await expect.poll(subjects(first)).toEqual(['b', 'a']);
});

browserTest(
  'a journal has no way to delete; its mail is rolled and its bag downloaded, behind a proxy under a sub-path',
  async () => {
    const sink = await sinkWith({ profile: 'journal' });
    await sink.send({ html: '<p>Kept</p>' });
    const proxy = await listen((incoming, outgoing) => {
      if (!incoming.url.startsWith('/tools/mail/')) return outgoing.writeHead(404).end();
      const { method, headers } = incoming;
      const forwarded = request(
        sink.url + incoming.url.slice('/tools/mail'.length),
        { method, headers },
        (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
      );
      incoming.pipe(forwarded.on('error', () => outgoing.destroy()));
    });
    const page = await openPage(`${proxy}/tools/mail/`);
    await open(page, 'Hello');
    await page.frameLocator('iframe').getByText('Kept').waitFor();
    await page.getByRole('checkbox', { name: 'Select all' }).check();
    await button(page, 'Move selected').waitFor();
    expect(await page.getByRole('button', { name: 'Delete' }).count()).toBe(0);

    await link(page, 'Archives').click();
    await button(page, 'Roll now').click();
    await page.getByText('sealed').waitFor();
    const tar = await downloaded(page, link(page, 'Download bag 1'));
    const checked = execFileSync(
      'sh',
      ['-c', 'tar xf "$0" && cd 00000001-* && sha256sum -c *manifest-sha256.txt', tar],
      { cwd: scratch() },
    );
    expect(String(checked).match(/: OK/g)).toHaveLength(7);
  },
);

browserTest(
  'markup in every field stays inert, and nothing remote is requested until the reader asks',
  async () => {
    const hits = [];
    const remote = await listen((incoming, outgoing) =>
      outgoing.end(void hits.push([incoming.url, incoming.headers['user-agent'], incoming.headers.referer])),
    );
    const sink = await sinkWith({ http: { basePath: '/mail' } });
    const markup = `<img src=${remote}/field onerror=alert(1)>`;
    const html = `<base href="${remote}/"><meta http-equiv="refresh" content="0;${remote}/refresh"><link rel="stylesheet" href="${remote}/link">
    <style>@import "${remote}/import"; body { background: u\\72l(${remote}/escaped) }</style><script>alert(1)</script><svg onload="alert(1)"></svg>
    <iframe src="${remote}/frame"></iframe><form action="${remote}/form"><input autofocus onfocus="alert(1)"></form>
    <img src="${remote}/image" srcset="${remote}/set 1x" onerror="alert(1)"><a href="javascript:alert(1)">Seen</a><a href="${remote}/a">${markup.replace('<', '&lt;')}</a>`;
    const login = { auth: { user: markup, pass: 'x' } };
    const id = await sink.send(
      {
        from: { name: markup, address: 'a@example.com' },
        subject: markup,
        text: markup,
        html,
        headers: { 'X-Odd': markup },
        attachments: [{ filename: markup, content: 'x' }],
      },
      login,
    );
    await sink.cask.update(id, { tags: [markup] });

    const page = await openPage(sink.url, { also: [remote] });
    const dialogs = [];
    page.on('dialog', (dialog) => dialogs.push(dialog.dismiss()));
    await open(page, 'onerror');
    for (const tab of ['Text', 'Links (2)', 'Headers', 'Source', 'Compatibility', 'HTML']) {
      await link(page, tab).click();
      await page.locator('.tabs [aria-current]', { hasText: tab }).waitFor();
      expect(await page.locator('img').count()).toBe(0);
    }
    await page.frameLocator('iframe').getByText('Seen').click();
    await page.goto(`${sink.url}/v1/messages/${id}/html`);
    await page.getByText('Seen').click();
    expect(
      await page
        .locator('script, iframe, form, link, meta, base, svg, [onerror], [href^=javascript]')
        .count(),
    ).toBe(0);
    expect([dialogs, hits]).toEqual([[], []]);

    await page.goto(`${sink.url}/#id=${id}`);
    await button(page, 'Load remote content').click();
    await expect.poll(() => hits).toContainEqual(['/image', expect.stringContaining('Chrome'), undefined]);
    expect(dialogs).toEqual([]);
  },
);

browserTest(
  'a long list keeps few rows in the page, loads as it scrolls, and stays put when mail arrives',
  async () => {
    const sink = await sinkWith();
    sink.cask.addUnlessPresent(
      Array.from({ length: 450 }, (_, at) => ({
        raw: Buffer.from(mail(`m${at}`)),
        envelope: ENVELOPE,
        mailbox: 'INBOX',
        receivedAt: 1e12 + at,
      })),
    );
    const page = await openPage(sink.url);
    const scrollToEnd = () => page.locator('.rows').evaluate((rows) => rows.scrollTo(0, rows.scrollHeight));
    await expect.poll(() => scrollToEnd().then(subjects(page))).toContain('m0');
    expect(await page.locator('.row').count()).toBeLessThan(60);
    const position = async () => (await page.getByText('m3', { exact: true }).boundingBox()).y;
    await scrollToEnd();
    const before = await position();
    await sink.send();
    await page.getByText('451 messages').first().waitFor();
    await expect.poll(position).toBe(before);
  },
);

for (const [look, options] of Object.entries({
  light: {},
  dark: { colorScheme: 'dark' },
  phone: { viewport: { width: 375, height: 740 } },
})) {
  browserTest(`axe finds no serious fault, and nothing overflows (${look})`, async () => {
    const sink = await sinkWith();
    const page = await openPage(sink.url, options);
    const check = async (place, ready) => {
      await page.goto(`${sink.url}/#${place}`);
      await page.locator(ready).first().waitFor();
      await page.evaluate(axe.source);
      const { violations } = await page.evaluate(() => globalThis.axe.run({ iframes: false }));
      const serious = violations.filter(({ impact }) => /serious|critical/.test(impact));
      expect(serious.map(({ id, nodes }) => `${place} ${id} ${nodes[0].html}`)).toEqual([]);
      expect(await page.evaluate(() => globalThis.document.body.scrollWidth <= globalThis.innerWidth)).toBe(
        true,
      );
    };
    await check('', '.welcome');
    const id = await sink.send(RICH);
    await sink.cask.update(id, { tags: ['work'], mailbox: 'Bills' });
    await sink.cask.archives.archiveEmails();
    await check('q=words', 'mark');
    for (const [tab, ready] of Object.entries({
      html: 'iframe',
      links: '.links',
      headers: '.columns',
      source: '.source',
      compatibility: '.meter',
    }))
      await check(`id=${id}&tab=${tab}`, ready);
    await check('view=archives', '.chip');
  });
}

test('names that a query cannot tell apart are listed once', async () => {
  const sink = await sinkWith();
  await sink.send({ subject: 'a' });
  const body = JSON.stringify({ tags: ['Work', 'work', 'résumé', 'resume'] });
  await fetch(`${sink.url}/v1/messages?q=subject:a`, { method: 'PATCH', body });
  expect((await (await fetch(`${sink.url}/v1/names`)).json()).tags).toEqual(['work', 'résumé']);
});
