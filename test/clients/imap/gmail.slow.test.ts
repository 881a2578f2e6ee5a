import { expect, test } from 'vitest';
import { bookmarkNameOf } from '../../../src/clients/imap/bookmark.js';
import { setUpImport } from '../../support/imap-server.js';
import { subjectsIn } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { caskWith, scratch } from '../../support/sink.js';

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

test.for([[['--delete']], [['--move-to', '2024']]])(
  '%j empties every folder, and warns that All Mail keeps the mail, which is not fetched again',
  async ([flags]) => {
    const { server, run, tagsIn } = await setUpGmail();
    const notes = [{ kind: 'warning', reason: expect.stringContaining('keeps mail in All Mail') }];
    expect(await run('', ...flags)).toMatchObject({ status: 0, imported: 5, notes });
    expect(await tagsIn('')).toEqual(TAGS);
    for (const path of ['INBOX', SENT, STARRED, SUMMER, SPAM, TRASH])
      expect(server.subjectsIn(path)).toEqual([]);
    expect(server.subjectsIn(ALL)).toHaveLength(3);
    expect(await run('', ...flags)).toMatchObject({ imported: 0, duplicate: 0 });
  },
);

test.for(['', ALL])(
  '--delete on "%s" empties All Mail if the account allows it, also after a plain import',
  async (path) => {
    const { server, run } = await setUpGmail();
    server.deletesFromAllMail = true;
    await run(path);
    expect(await run(path, '--delete')).toMatchObject({ status: 0, imported: 0 });
    expect(server.subjectsIn(ALL)).toEqual([]);
  },
);

test('mail that stayed in All Mail while the gate was shut is deleted once it is open', async () => {
  const { server } = await setUpGmail();
  server.deletesFromAllMail = true;
  const { location: data } = await (await caskWith({ profile: 'journal' })).custody.backup(scratch());
  const env = { MAILCASK_IMAP_PASSWORD: 'correct horse' };
  const drain = () =>
    mailcask(['import', `imap://${server.account}/${ALL}`, '--delete', '--data', data], { env });
  expect(await drain()).toMatchObject({ status: 1, stdout: expect.stringContaining('3 imported') });
  expect(server.subjectsIn(ALL)).toHaveLength(3);
  await mailcask(['promote', '--data', data]);
  expect(await drain()).toMatchObject({ status: 0 });
  expect(server.subjectsIn(ALL)).toEqual([]);
});

test('mail that came in through a named folder stays a duplicate when its labels change', async () => {
  const { server, run } = await setUpGmail();
  for (const path of [SPAM, SENT]) await run(path);
  // One is taken out of Spam, and the other loses its label.
  server.add({ subject: 'Junk' }, ALL);
  const allMail = server.folders.find(({ path }) => path === ALL);
  for (const message of allMail.messages.values()) message.labels = [];
  expect(await run()).toMatchObject({ status: 0, imported: 3, duplicate: 2 });
  expect(await run('', '--delete')).toMatchObject({ status: 0, imported: 0 });
});

test('a mail in several children of a folder is stored once, also with All Mail hidden', async () => {
  const { server, run, tagsIn } = await setUpGmail();
  server.folders = server.folders.filter(({ path }) => path !== ALL);
  server.add({ subject: 'Reply', labels: ['\\Sent'] }, STARRED);
  const notes = [{ reason: expect.stringContaining('All Mail is hidden') }];
  expect(await run('[Google Mail]')).toMatchObject({ imported: 4, duplicate: 1, notes });
  expect(await run('Kunden')).toMatchObject({ imported: 0, duplicate: 1, notes: [] });
  expect(Object.keys(await tagsIn('mailbox:INBOX'))).toHaveLength(4);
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
