// The pages for contributors name real files and functions, and their example of a format works.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { mailcask } from '../support/processes.js';
import { caskWith, mail, put, scratch } from '../support/sink.js';

const architecture = readFileSync('docs/contributing/architecture.md', 'utf8');
const contributing = readFileSync('docs/contributing/README.md', 'utf8');

test('every path that the pages name exists', () => {
  const matches = (architecture + contributing).matchAll(/`((?:src|test|scripts|examples)\/[\w./-]*)`/g);
  const paths = Array.from(matches, ([, path]) => path);
  expect(paths.length).toBeGreaterThan(30);
  expect(paths.filter((path) => !existsSync(path))).toEqual([]);
});

test('each main way starts in the function that the table names', () => {
  const rows = [...architecture.matchAll(/^\| \[\w+\]\(#\w+\) +\| `(?:\w+\.)?(#?\w+)` +\| `(.+)` +\|$/gm)];
  expect(rows).toHaveLength(6);
  for (const [, name, path] of rows)
    expect(readFileSync(path, 'utf8')).toMatch(RegExp(`async (function )?${name}\\(`));
});

test('a format is added with the one file and the command that the page prints', async () => {
  const section = architecture.slice(architecture.indexOf('## Add a format'));
  const cwd = scratch();
  writeFileSync(join(cwd, 'subjects.mjs'), /```js\n([^]*?)```/.exec(section)[1]);
  await put(await caskWith({ data: join(cwd, 'data') }), mail('Hello'));
  const args = /```sh\nmailcask (.*)\n```/.exec(section)[1].split(' ');
  expect(await mailcask(args, { cwd })).toMatchObject({ status: 0 });
  expect(readFileSync(join(cwd, 'subjects.txt'), 'utf8')).toMatch(/^\S+Z Hello\n$/);
});
