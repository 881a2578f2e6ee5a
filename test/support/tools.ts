import { spawnSync } from 'node:child_process';
import { test } from 'vitest';

/** `test`, or one that says that it is skipped. `.ci/run` installs all that is needed, and lets none be skipped. */
export function testUnless(lacking, need) {
  if (!lacking || process.env.REQUIRE_TOOLS) return test;
  return (name) =>
    test(name, ({ skip }) => {
      process.stderr.write(`Skipped, as it needs ${need}: ${name}\n`);
      skip(`needs ${need}`);
    });
}

const lacks = (program) => spawnSync('sh', ['-c', 'command -v "$0"', program]).status !== 0;

/** A test that needs programs which `npm ci` does not install. */
export const testWith = (...programs) => testUnless(programs.some(lacks), programs.join(' and '));

export const testAsRootWith = (program) =>
  testUnless(lacks(program) || process.getuid?.() !== 0, `${program}, and root to start it`);
