import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default {
  testMatch: '*.spec.js',
  outputDir: join(tmpdir(), 'mailcask-playwright'),
  // Without CHROMIUM, Playwright uses the browser that `npx playwright install` fetched.
  use: { launchOptions: { executablePath: process.env.CHROMIUM } },
};
