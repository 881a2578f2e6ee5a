import { expect, test } from 'vitest';
import { bookmarkNameOf } from '../../../src/clients/imap/bookmark.js';
import { setUpImport } from '../../support/imap-server.js';
import { subjectsIn } from '../../support/journal.js';

const addMany = (server, count, fields = {}, path = 'INBOX') =>
  Array.from({ length: count }, (_, n) =>
    server.add({ subject: `${path} ${fields.fault ?? 'good'} ${n}`, ...fields }, path),
  );

test.for([
  [{ fault: 'NO' }, 'refused it: The message cannot be read'],
  [{ fault: 'BAD' }, 'refused it'],
  [{ fault: 'omit' }, 'did not hand it over'],
  [{ fault: 'NIL' }, 'did not hand it over'],
  [{ fault: 'hang' }, 'imap.timeout'],
  [{ fault: 'drop' }, 'connection was dropped'],
  [{ fault: 'cut' }, 'connection was dropped'],
  [{ fault: 'BYE' }, 'connection was dropped'],
  [{ sizeFault: 'NO' }, 'refused it'],
  [{ sizeFault: 'drop' }, 'connection was dropped'],
])(
  'a message with %j is reported, left at the source, and imported once it is served',
  async ([fault, cause]) => {
    const { server, cask, run } = await setUpImport();
    server.add({ subject: 'Before' });
    const bad = server.add({ subject: 'Bad', ...fault });
    server.add({ subject: 'After' });
    const flags = fault.fault === 'hang' ? ['--imap-timeout', '2s'] : [];
    const notes = [{ file: expect.stringMatching(/INBOX, UID 2$/), reason: expect.stringContaining(cause) }];
    expect(await run('', ...flags)).toMatchObject({ status: 1, imported: 2, failed: 1, notes });
    expect(await run('', '--delete', ...flags)).toMatchObject({ status: 1, duplicate: 2, failed: 1, notes });
    expect(server.subjectsIn('INBOX')).toEqual(['Bad']);

    Object.assign(bad, { fault: undefined, sizeFault: undefined });
    expect(await run()).toMatchObject({ status: 0, imported: 1, duplicate: 0 });
    expect(await subjectsIn(cask)).toEqual(['After', 'Bad', 'Before']);
  },
);

test('a long row of refused messages at the start of a folder keeps nothing back', async () => {
  const { server, run } = await setUpImport();
  addMany(server, 120, { fault: 'NO' });
  addMany(server, 5);
  expect(await run()).toMatchObject({ imported: 5, failed: 120 });
  expect(server.connections).toBe(1);
});

test('messages that cost the connection are tried again a few at a time, and each gets its turn', async () => {
  const { server, run } = await setUpImport();
  const bad = addMany(server, 7, { fault: 'drop' });
  addMany(server, 1);
  expect(await run()).toMatchObject({ imported: 1, failed: 7 });
  bad[6].fault = undefined;
  server.connections = 0;
  expect(await run()).toMatchObject({ imported: 0, failed: 7 });
  expect(server.connections).toBe(6);
  expect(await run()).toMatchObject({ imported: 1, failed: 6 });
});

test.for(['NO', 'drop'])(
  'a server that answers every fetch with %s gets no message marked',
  async (fault) => {
    const paths = ['INBOX', 'A', 'B', 'C', 'D'];
    const { server, cask, run } = await setUpImport(paths.map((path) => ({ path })));
    for (const path of paths) addMany(server, 40, {}, path);
    server.fault = fault;
    const { status, stderr } = await run();
    expect([status, stderr]).toEqual([1, expect.stringContaining('handed over no message')]);
    expect(server.connections).toBeLessThanOrEqual(19);
    expect(cask.feed.bookmark(bookmarkNameOf(server.account, 'INBOX', undefined))).toBeUndefined();
    server.fault = undefined;
    expect(await run()).toMatchObject({ status: 0, imported: 200 });
  },
);

test.for([[[]], [['--delete']]])(
  'with %j, new messages that all fail do not keep back one that is served again',
  async ([flags]) => {
    const { server, run } = await setUpImport();
    const healed = server.add({ subject: 'Healed', fault: 'NO' });
    await run('', ...flags);
    healed.fault = undefined;
    const bad = addMany(server, 4, { fault: 'NO' });
    expect(await run('', ...flags)).toMatchObject({ status: 1, imported: 1 });
    for (const message of bad) message.fault = undefined;
    expect(await run()).toMatchObject({ status: 0, imported: 4 });
  },
);

test('a server that goes down is given up after three tries, and no message is blamed', async () => {
  const { server, run } = await setUpImport();
  addMany(server, 10);
  Object.assign(server, { fault: 'drop', onFault: () => (server.isDown = true) });
  const { status, stderr } = await run();
  expect([status, stderr, server.connections]).toEqual([
    1,
    expect.stringContaining('no new one could be made'),
    4,
  ]);
  expect(stderr).not.toContain('UID');
});

test('nothing is removed if UIDVALIDITY changes while the connection is down', async () => {
  const { server, run } = await setUpImport();
  addMany(server, 1, { fault: 'drop' });
  addMany(server, 2);
  server.onFault = () => server.uidValidity++;
  expect(await run('', '--delete')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('UIDVALIDITY'),
  });
  expect(server.subjectsIn('INBOX')).toHaveLength(3);
});

test('a bookmark of an older release counts, though an earlier message costs the connection', async () => {
  const { server, cask, run } = await setUpImport();
  server.add({ subject: 'Old', fault: 'drop' });
  server.add({ subject: 'New' });
  cask.feed.setBookmark(bookmarkNameOf(server.account, 'INBOX', undefined), `${server.uidValidity} 1`);
  expect(await run()).toMatchObject({ status: 0, imported: 1, notes: [{ kind: 'warning' }] });
});

test.for([[[]], [['--delete']]])(
  'following with %j takes new mail past a message that costs the connection, without reconnecting for it',
  async ([flags]) => {
    const { server, cask, run, follow } = await setUpImport();
    const bad = server.add({ subject: 'Bad', fault: 'drop' });
    const stop = follow('', ...flags);
    for (const subject of ['One', 'Two', 'Three']) {
      server.add({ subject });
      await expect.poll(() => subjectsIn(cask)).toContain(subject);
    }
    expect(await stop()).toMatchObject({ imported: 3, failed: 1 });
    expect(server.connections).toBe(3);
    bad.fault = undefined;
    expect(await run()).toMatchObject({ imported: 1, failed: 0 });
  },
);
