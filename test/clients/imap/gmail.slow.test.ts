import { expect, test } from 'vitest';
import { bookmarkNameOf } from '../../../src/clients/imap/bookmark.js';
import { setUpImport } from '../../support/imap-server.js';
import { subjectsIn } from '../../support/journal.js';

const ALL = '[Google Mail]/Alle Nachrichten';
const SENT = '[Google Mail]/Gesendet';
const STARRED = '[Google Mail]/Markiert';
const SPAM = '[Google Mail]/Spam';
const TRASH = '[Google Mail]/Papierkorb';
const SUMMER = 'Kunden/&AMk-t&AOk- &- Co';
const FOLDERS = [
  { path: 'INBOX', label: '\\Inbox' },
  { path: '[Google Mail]', attributes: '\\HasChildren \\Noselect' },
  { path: ALL, attributes: '\\All' },
  { path: SENT, attributes: '\\Sent', label: '\\Sent' },
  { path: STARRED, attributes: '\\Flagged', label: '\\Starred' },
  { path: SPAM, attributes: '\\Junk' },
  { path: TRASH, attributes: '\\Trash' },
  { path: 'Kunden', attributes: '\\HasChildren \\NonExistent' },
  { path: SUMMER },
  { path: '2024' },
];
const TAGS = {
  Labelled: ['2024', 'Important', 'Kunden/Été & Co', 'Starred', 'flagged'],
  Archived: [],
  Reply: ['Sent'],
  Junk: ['Spam'],
  Binned: ['Trash'],
};

async function setUpGmail() {
  const setUp = await setUpImport(FOLDERS, { gmail: true });
  const { server, cask } = setUp;
  const labels = ['\\Inbox', '\\Starred', '\\Important', SUMMER, '2024'];
  server.add({ subject: 'Labelled', flags: '\\Flagged', labels }, 'INBOX', ALL, STARRED, SUMMER, '2024');
  server.add({ subject: 'Archived' }, ALL);
  server.add({ subject: 'Reply', labels: ['\\Sent'] }, ALL, SENT);
  server.add({ subject: 'Junk' }, SPAM);
  server.add({ subject: 'Binned' }, TRASH);
  const tagsIn = async (query) => {
    const { messages } = await cask.list(query);
    return Object.fromEntries(messages.map(({ subject, tags }) => [subject, [...tags].sort()]));
  };
  return { ...setUp, tagsIn };
}

test.for(['', '[Google Mail]'])(
  'the folder "%s" gives each mail once, with its labels as tags',
  async (path) => {
    const { server, run, tagsIn } = await setUpGmail();
    expect(await run(path)).toMatchObject({ status: 0, imported: 5, duplicate: 0, notes: [] });
    expect(await tagsIn('mailbox:INBOX')).toEqual(TAGS);
    expect(await run(path)).toMatchObject({ imported: 0, duplicate: 0 });
    expect(server.fetched).toHaveLength(5);

    server.add({ subject: 'Archived' }, TRASH);
    expect(await run(path)).toMatchObject({ imported: 0, duplicate: 1 });
  },
);

test('with All Mail hidden, the labels are read, and a warning says what is missed', async () => {
  const { server, run, tagsIn } = await setUpGmail();
  server.folders = server.folders.filter(({ path }) => path !== ALL);
  expect(await run()).toMatchObject({
    status: 0,
    imported: 4,
    notes: [{ kind: 'warning', reason: expect.stringContaining('All Mail is hidden') }],
  });
  expect(await tagsIn('mailbox:INBOX')).toEqual({ ...TAGS, Archived: undefined });
});

test('a named folder goes to its own mailbox, also after the whole account', async () => {
  const { run, tagsIn } = await setUpGmail();
  await run();
  for (const path of ['2024', SPAM]) expect(await run(path)).toMatchObject({ imported: 1 });
  expect(await tagsIn('mailbox:2024')).toEqual({ Labelled: TAGS.Labelled });
});

test('an account that an older release imported folder by folder gives only its new mail', async () => {
  const { server, cask, run } = await setUpGmail();
  for (const { path, nextUid } of server.folders.filter(({ messages }) => messages.size > 0)) {
    const name = bookmarkNameOf(server.account, path.replace(SUMMER, 'Kunden/Été & Co'), undefined);
    cask.feed.setBookmark(name, `${server.uidValidity} ${nextUid - 1}`);
  }
  server.add({ subject: 'New', labels: ['2024'] }, ALL, '2024');
  expect(await run()).toMatchObject({ status: 0, imported: 1, duplicate: 0 });
  expect(server.fetched).toEqual(['New']);
});

test('mail that came in through a named folder is a duplicate when the whole account follows', async () => {
  const { run } = await setUpGmail();
  for (const path of ['2024', SENT]) await run(path);
  expect(await run()).toMatchObject({ imported: 3, duplicate: 2 });
});

test('--delete empties INBOX, Spam and Trash, and warns that All Mail keeps the mail', async () => {
  const { server, run, tagsIn } = await setUpGmail();
  const notes = [{ kind: 'warning', reason: expect.stringContaining('keeps mail in All Mail') }];
  expect(await run('', '--delete')).toMatchObject({ status: 0, imported: 5, notes });
  expect(await tagsIn('')).toEqual(TAGS);
  expect(['INBOX', SPAM, TRASH, ALL, '2024'].map((path) => server.subjectsIn(path).length)).toEqual([
    0, 0, 0, 3, 1,
  ]);
  expect(await run('', '--delete')).toMatchObject({ imported: 0, duplicate: 0 });
});

test('--move-to Trash takes all stored mail out of All Mail, and leaves what was not served', async () => {
  const { server, run } = await setUpGmail();
  server.add({ subject: 'Bad', fault: 'NO' }, ALL);
  expect(await run('', '--move-to', TRASH)).toMatchObject({
    imported: 4,
    failed: 1,
    notes: [{ kind: 'failed' }],
  });
  expect([server.subjectsIn(ALL), server.subjectsIn(TRASH).length]).toEqual([['Bad'], 5]);
});

test('following an account takes mail that never reaches INBOX', async () => {
  const { server, cask, follow } = await setUpGmail();
  const stop = follow();
  await expect.poll(() => subjectsIn(cask)).toHaveLength(5);
  server.add({ subject: 'Filtered', labels: ['2024'] }, ALL, '2024');
  await expect.poll(() => subjectsIn(cask)).toContain('Filtered');
  expect(await stop()).toMatchObject({ imported: 6, duplicate: 0 });
});

test.for(['\\Noselect', '\\NoSelect', '\\NonExistent'])(
  'on any server, a folder with %s stands for its children',
  async (attributes) => {
    const children = [{ path: 'Clients/A' }, { path: 'Clients/B/2024' }, { path: 'Clients2' }];
    const { server, cask, run } = await setUpImport([
      { path: 'INBOX' },
      { path: 'Clients', attributes },
      ...children,
    ]);
    for (const { path } of children) server.add({ subject: path }, path);
    expect(await run('Clients')).toMatchObject({ status: 0, imported: 2 });
    expect(await run()).toMatchObject({ status: 0, imported: 1 });
    for (const { subject, mailbox } of (await cask.list('')).messages) expect(mailbox).toBe(subject);
  },
);
