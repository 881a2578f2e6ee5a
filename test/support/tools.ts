import { spawnSync } from 'node:child_process';
import { test } from 'vitest';

/** A test that needs programs which `npm ci` does not install. `.ci/run` installs them, and lets none be skipped. */
export function testWith(...programs) {
  const missing = programs.filter(
    (program) => spawnSync('sh', ['-c', 'command -v "$0"', program]).status !== 0,
  );
  if (missing.length === 0 || process.env.REQUIRE_TOOLS) return test;
  return (name) => test(name, ({ skip }) => skip(`needs ${missing.join(' and ')}`));
}

/** The same, for programs that only root can start. */
export function testAsRootWith(...programs) {
  if (process.getuid?.() === 0 || process.env.REQUIRE_TOOLS) return testWith(...programs);
  return (name) => test(name, ({ skip }) => skip(`needs root, to start ${programs.join(' and ')}`));
}
