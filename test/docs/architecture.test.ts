// The pages for contributors name real files and functions, and their example of a format works.
import { existsSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createRegistry } from '../../src/index.js';
import { mailcask } from '../support/processes.js';
import { bagsIn, caskWith, mail, put, scratch } from '../support/sink.js';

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

test('a format is added with the one file and the commands that the page prints', async () => {
  const section = architecture.slice(architecture.indexOf('## Add a format'));
  const cwd = scratch();
  writeFileSync(join(cwd, 'subjects.mjs'), /```js\n([^]*?)```/.exec(section)[1]);
  await put(await caskWith({ data: join(cwd, 'data') }), mail('Hello'));
  for (const [, args] of section.matchAll(/^mailcask (.*)$/gm))
    expect(await mailcask(args.split(' '), { cwd })).toMatchObject({ status: 0 });
  expect(readdirSync(join(bagsIn(join(cwd, 'data'))[0], 'data'))).toContain('messages.txt');
  expect(readFileSync(join(cwd, 'subjects.txt'), 'utf8')).toMatch(/^\S+Z Hello\n$/);
});

test('the help of export lists every built-in format', async () => {
  const help = (await mailcask(['export', '--help'])).stdout.replace(/\s+/g, ' ');
  const listed = /--format <FORMAT> (.*), or one of your own/.exec(help)[1].split(', ');
  expect(listed.sort()).toEqual(createRegistry().getSupportedFormats().sort());
});
