import { readFileSync, rmSync } from 'node:fs';
import axe from 'axe-core';
import { expect } from 'vitest';
import { browserTest, openPage } from '../support/browser.js';
import { buckets, rollBag, sync } from '../support/bucket.js';
import { openFolder, putAged } from '../support/journal.js';
import { mail, put, scratch, sinkWith } from '../support/sink.js';

const newBucket = buckets();

const button = (page, name) => page.getByRole('button', { name, exact: true });
const link = (page, name) => page.getByRole('link', { name, exact: true });
const text = (locator) => () => locator.textContent();

async function violations(page) {
  await page.evaluate(axe.source);
  return page.evaluate(async () => (await globalThis.axe.run()).violations.map(({ id }) => id));
}

browserTest('a hold is placed, shows on its mail, and is lifted', async () => {
  const sink = await sinkWith({ profile: 'journal' });
  await put(sink.cask, readFileSync('test/fixtures/cases/journal/exchange-report.eml'));
  const page = await openPage(`${sink.url}/`);
  await link(page, 'Legal holds').click();
  await page.getByLabel('Name', { exact: true }).fill('<b>Case</b> 7/8');
  await page.getByLabel('Query', { exact: true }).fill('bcc:audit@example.com');
  await button(page, 'Place hold').click();
  await link(page, '1 message').waitFor();
  expect(await violations(page)).toEqual([]);
  await link(page, '1 message').click();
  await page.locator('.row a').click();
  await expect
    .poll(text(page.getByRole('article')))
    .toMatch(/dev1@example.com \(cc, member of team@example.com\).*Journal report.*Held: <b>Case<\/b> 7\/8/);
  await link(page, 'Held: <b>Case</b> 7/8').click();
  page.once('dialog', (dialog) => dialog.accept('Settled'));
  await button(page, 'Lift <b>Case</b> 7/8').click();
  await page.getByText('There are no holds.').waitFor();
  expect(sink.cask.custody.audit().entries).toContainEqual(
    expect.objectContaining({ action: 'lift', reason: 'Settled' }),
  );
});

browserTest('verification runs from the page, and its problems show', async () => {
  const sink = await sinkWith({ profile: 'journal' });
  await sink.send();
  const { location } = await sink.cask.archives.archiveEmails();
  const page = await openPage(`${sink.url}/#view=archives`);
  const card = text(page.getByRole('region', { name: 'Verification' }));
  await expect.poll(card).toContain('Not verified yet');
  await button(page, 'Verify now').click();
  await expect.poll(card).toContain('all is in order');
  rmSync(location, { recursive: true });
  await button(page, 'Verify now').click();
  await expect.poll(card).toMatch(/1 problem.*the last bag, 1, is missing/);
  expect(await violations(page)).toEqual([]);
  await link(page, 'All mail').click();
  await link(page, 'See them').waitFor();
});

browserTest('the page says why no mail is removed, and then what is about to be', async () => {
  const live = await openFolder({ data: scratch(), profile: 'journal' });
  putAged(live, 'Old', 100);
  const { location: data } = await live.custody.backup(scratch());
  const sink = await sinkWith({ data, retention: { maxAge: '1d' } });
  const page = await openPage(`${sink.url}/`);
  await page.getByText(/No mail is removed.*it is a backup.*mailcask promote/).waitFor();
  expect(await violations(page)).toEqual([]);
  await sink.cask.custody.promote();
  await expect.poll(() => sink.cask.status().expiring).not.toBeNull();
  await page.reload();
  await page.getByText('1 message will expire, starting').waitFor();
  expect(await page.getByText('No mail is removed').count()).toBe(0);
});

browserTest('a confined reader reads, and is offered nothing that would be refused', async () => {
  const token = 'ann-token-0123456789';
  const sink = await sinkWith({
    http: { tokens: [{ name: 'ann', role: 'reader', token, mailboxes: ['ann'] }] },
  });
  const id = await put(sink.cask, mail('Hers'), {}, 'ann');
  await put(sink.cask, mail('His'), {}, 'bo');
  const page = await openPage(`${sink.url}/#id=${id}`, {
    httpCredentials: { username: 'ann', password: token },
  });
  await page.getByText('Reading as ann').waitFor();
  await link(page, 'Download .eml').waitFor();
  await expect.poll(() => page.locator('.row .subject').allTextContents()).toEqual(['Hers']);
  for (const locator of [
    button(page, 'Delete'),
    button(page, 'Move'),
    link(page, 'Archives'),
    page.getByRole('alert'),
  ])
    expect(await locator.count()).toBe(0);
});

browserTest("the bucket's backlog shows, and that a hold keeps no other node's mail", async () => {
  const bucket = await newBucket();
  const other = await bucket.node('mx2');
  await rollBag(other, ['Elsewhere']);
  await sync(other);
  const sink = await sinkWith({
    node: 'mx1',
    archive: { s3: { ...bucket.s3, evictAfter: 0, follow: true } },
  });
  await rollBag(sink.cask, ['Shipped']);
  await expect.poll(() => sink.cask.status().bucket).toMatchObject({ evictedBags: 1, foreignMessages: 1 });
  bucket.proxy.rule = ({ method }) => (method === 'PUT' ? 403 : undefined);
  await rollBag(sink.cask, ['Waiting']);
  await expect.poll(() => sink.cask.status().bucket.uploadError).not.toBeNull();

  const page = await openPage(`${sink.url}/`);
  await link(page, 'Archives').click();
  await page.getByText(`Not in ${bucket.url} yet: 1 bag.`).waitFor();
  await page.getByText('The bucket failed').waitFor();
  await page.getByText('evicted', { exact: true }).waitFor();
  expect(await violations(page)).toEqual([]);
  await link(page, 'Legal holds').click();
  await page.getByText('Place it also on mx2.').waitFor();
});
