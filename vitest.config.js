import { defineConfig } from 'vitest/config';
import { AWS_ENV } from './test/support/s3-server.js';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/build.js',
    setupFiles: ['test/support/seed.js', 'test/support/watchdog.js'],
    // Generous, because no test is about speed. A zone far from UTC shows any use of the machine's own.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxConcurrency: 50,
    maxWorkers: '100%',
    expect: { poll: { timeout: 30_000, interval: 25 } },
    env: { TZ: 'Pacific/Chatham', ...AWS_ENV },
  },
});
