import { expect, test } from 'vitest';
import { mailcask } from '../support/processes.js';
import { sinkWith } from '../support/sink.js';

test.for(['--data', '--url'])(
  'wait %s prints the matches, or exits 1 with the nearest misses',
  async (flag) => {
    const sink = await sinkWith();
    const wait = (...args) => mailcask(['wait', ...args, flag, flag === '--url' ? sink.url : sink.data]);
    await sink.send({ subject: 'Code 1' });
    const waiting = wait('subject:code', '--count', '2', '--timeout', '50s', '--json');
    expect(await wait('subject:other', '--timeout', '0')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/subject:other.*\n {2}- "Code 1" from /),
    });
    await sink.send({ subject: 'Code 2' });
    expect((await waiting).json().messages).toMatchObject([
      { subject: 'Code 1' },
      { subject: 'Code 2', text: 'Body\n' },
    ]);
    expect((await wait('is:odd')).status).toBe(2);
  },
);
