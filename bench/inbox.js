// The inbox in Chromium at 10,000 and at 1,000,000 small messages. Filling takes ten minutes, so FOLDER is reused.
// Usage: node bench/inbox.js FOLDER
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import { openFolder } from './open-folder.js';
import { serve } from '../test/support/processes.js';
import { nthEnvelope } from './large-mail.js';

const SIZES = [10_000, 1_000_000];
const BATCH = 1000;
const ROUNDS = 5;
const WORDS =
  'alpha budget cargo delta ember fjord gamma harbor invoice jungle kumquat ledger meeting north'.split(' ');
const QUERIES = { 'a word': 'budget', 'a sender': 'from:u7@example.com', 'a mailbox': 'mailbox:Work' };

const message = (n) => ({
  raw: Buffer.from(
    `From: u${n % 5000}@example.com\r\nSubject: ${WORDS[n % 14]} ${n}\r\n\r\n${WORDS[n % 13]} ${WORDS[n % 11]} report\r\n`,
  ),
  envelope: nthEnvelope(n),
  mailbox: n % 7 ? 'INBOX' : 'Work',
  receivedAt: 1.6e12 + n * 180_000,
});

async function fill(data, count) {
  const cask = await openFolder({ data, archive: { every: 'off' } });
  for (let n = cask.status().messages; n < count; n += BATCH) {
    cask.addUnlessPresent(Array.from({ length: BATCH }, (_, i) => message(n + i)));
    await setImmediate();
  }
  await cask.indexed();
  await cask.close();
}

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];

async function timeToRows(browser, url) {
  const page = await browser.newPage();
  await page.goto(url);
  const shown = await page.waitForFunction(
    () => globalThis.document.querySelector('.row') && performance.now(),
  );
  const time = await shown.jsonValue();
  await page.close();
  return time;
}

/** Runs in the page: three rows a frame, so a new page of the list is needed about twice a second. */
async function frameTimes(rows) {
  const times = [];
  while (rows.scrollTop < 2000 * 80) {
    const started = performance.now();
    rows.scrollTop += 240;
    await new Promise((resolve) => globalThis.requestAnimationFrame(resolve));
    times.push(performance.now() - started);
  }
  return times;
}

async function measure(browser, data) {
  const sink = await serve(data, ['--archive-every', 'off', '--archive-max-messages', '9999999']);
  try {
    const figures = {};
    for (const [name, q] of Object.entries({ 'all mail': '', ...QUERIES })) {
      const times = [];
      for (let round = 0; round < ROUNDS; round++)
        times.push(await timeToRows(browser, `${sink.url}/#q=${encodeURIComponent(q)}`));
      figures[`First rows of ${name}`] = quantile(times, 0.5);
    }
    const page = await browser.newPage();
    await page.goto(sink.url);
    await page.locator('.row').first().waitFor();
    const frames = await page.locator('.rows').evaluate(frameTimes);
    await page.close();
    return {
      ...figures,
      'Frame while scrolling, median': quantile(frames, 0.5),
      'Frame while scrolling, 99th percentile': quantile(frames, 0.99),
    };
  } finally {
    await sink.stop();
  }
}

const [folder] = process.argv.slice(2);
assert(folder, 'Name a folder for the mail');
for (const size of SIZES) await fill(join(folder, String(size)), size);

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' });
try {
  const small = await measure(browser, join(folder, String(SIZES[0])));
  const large = await measure(browser, join(folder, String(SIZES[1])));
  for (const [name, time] of Object.entries(small))
    console.log(
      `${name}: ${time.toFixed(0)} ms, ${large[name].toFixed(0)} ms, ratio ${(large[name] / time).toFixed(2)}`,
    );
} finally {
  await browser.close();
}
