// One message with millions of lines must not take heap for each of them.
import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { fileWith } from '../../support/files.js';

const SEPARATOR = 'From a@example.com Tue Mar  3 10:00:00 2026\n';
const LINES = 3_000_000;
const PRINT_DIALECTS = `
  import { readMbox } from './compiled/formats/read/mbox-reader.js';
  for await (const { dialect } of readMbox(process.argv[1])) console.log(dialect);`;

test.for([
  ['header fields', 'a:\n'.repeat(LINES), 'Body\n', 'mboxcl'],
  ['From lines', '', `\n${SEPARATOR}${'From \n'.repeat(LINES)}`, 'mboxcl2'],
])(
  'a message with a Content-Length and millions of %s is read in a small heap',
  ([, fields, body, dialect]) => {
    const mbox = fileWith(`${SEPARATOR}${fields}Content-Length: ${body.length}\n\n${body}\n`);
    const args = ['--max-old-space-size=64', '--input-type=module', '--eval', PRINT_DIALECTS, mbox];
    const { status, stdout } = spawnSync(process.execPath, args, { encoding: 'utf8' });
    expect({ status, stdout }).toEqual({ status: 0, stdout: `${dialect}\n` });
  },
);
