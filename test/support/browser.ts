// Real Chromium, found by CHROMIUM or on the PATH. Without it the browser tests say that they were skipped.
import { spawnSync } from 'node:child_process';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { testUnless } from './tools.js';

export const executablePath =
  process.env.CHROMIUM ??
  String(
    spawnSync('sh', ['-c', 'command -v chromium || command -v chromium-browser || command -v google-chrome'])
      .stdout,
  ).trim();

export const browserTest = testUnless(!executablePath, 'Chromium');

let launching;
afterAll(async () => (await launching)?.close());

/** Every test also fails on a script error, or on a request to anywhere but the page's own server and `also`. */
export async function openPage(url, { also = [], ...options } = {}) {
  launching ??= chromium.launch({
    executablePath,
    args: ['--disable-background-networking', '--disable-component-update'],
  });
  const context = await (await launching).newContext({ viewport: { width: 1360, height: 850 }, ...options });
  const problems = [];
  const known = [url, ...also].map((address) => new URL(address).origin);
  await context.route(
    (address) => !known.includes(address.origin),
    (route) => {
      problems.push(route.request().url());
      return route.abort();
    },
  );
  context.on('weberror', (error) => problems.push(error.error().message));
  onTestFinished(async () => {
    await context.close();
    expect(problems).toEqual([]);
  });
  const page = await context.newPage();
  await page.goto(url);
  return page;
}
