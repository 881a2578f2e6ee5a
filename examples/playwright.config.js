import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default {
  testMatch: '*.spec.js',
  outputDir: join(tmpdir(), 'mailcask-playwright'),
  // In a clone, Mailcask does not lie in node_modules, so Playwright would compile it again.
  build: { external: ['**/dist/**'] },
  // Without CHROMIUM, Playwright uses the browser that `npx playwright install` fetched.
  use: { launchOptions: { executablePath: process.env.CHROMIUM } },
};
