import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fileWith, tree, zipOf } from '../../support/files.js';
import { itemsUnder } from '../../support/found-mail.js';
import { mail } from '../../support/sink.js';

const EML = mail('a');
const EMLX = `${EML.length}\n${EML}`;
const MBOX = `From a@example.com Tue Mar  3 10:00:00 2026\r\n${EML}`;
const UUID = '0A1B2C3D-1111-2222-3333-444455556666';

/** Each row has a path, its content, its mailbox, and the mailbox of Mailcask 0.1 if that is another. */
test.for([
  ['a.eml', EML, ''],
  ['Inbox/a.eml', EML, 'Inbox'],
  ['Projects/Data/Messages/a.eml', EML, 'Projects/Data/Messages', ''],
  ['Orders/new/a.eml', EML, 'Orders/new', ''],
  ['E\u0301te\u0301/a.eml', EML, 'Été', ''],
  ['Maildir/.Work/new/export-3', EML, 'Work', ''],
  ['Work.sbd/2026/cur/a.eml', EML, 'Work/2026', 'Work'],
  ['Clients/2024.mbox', MBOX, 'Clients/2024', '2024'],
  ['Clients/mbox', MBOX, 'Clients', ''],
  ['Clients/2024.mbox/mbox', MBOX, 'Clients/2024', '2024'],
  ['Mail/Work', MBOX, 'Mail/Work', 'Work'],
  ['bag/data/messages.mbox', MBOX, ''],
  ['Old.mbox/Messages/1.emlx', EMLX, 'Old'],
  ['Data/1/Messages/1.emlx', EMLX, ''],
  [`Library/Mail/V10/${UUID}/Work.mbox/2024.mbox/${UUID}/Data/3/1/Messages/1.emlx`, EMLX, 'Work/2024'],
  [`${UUID}/Work.mbox/${UUID}/Data/Attachments/1/2/forwarded.eml`, EML, 'Work'],
  [`ann/V2/Mailboxes/Clients/2024.mbox/${UUID}/Data/Messages/1.emlx`, EMLX, 'ann/Clients/2024', '2024'],
  ['Profiles/ab12cd34.default/Mail/Local Folders/Work.sbd/2026', MBOX, 'Work/2026'],
  ['.thunderbird/ab12cd34.work/Mail/Local Folders/Sent', MBOX, 'Sent'],
  ['ab12cd34.default-release/Mail/Local Folders/Sent', MBOX, 'Sent'],
  ['jennifer.smith/mail/Work', MBOX, 'jennifer.smith/mail/Work', 'Work'],
  ['jonathan.jones/Mail/Local Folders/Work', MBOX, 'jonathan.jones/Work', 'Work'],
  ['Work.sbd/Messages', MBOX, 'Work/Messages', 'Work'],
  ['Food/Takeout/Pizza/a.eml', EML, 'Food/Takeout/Pizza', ''],
  ['ImapMail/imap.example.com/INBOX', MBOX, 'imap.example.com/INBOX', 'INBOX'],
  ['Takeout/Mail/Receipts.mbox', MBOX, 'Receipts'],
  ['ann/takeout-20240407T142025Z-001/Takeout/Mail/All mail Including Spam and Trash.mbox', MBOX, 'ann', ''],
  [
    'Takeout/Correo/Todo el correo, incluido Spam y Papelera.mbox',
    MBOX,
    '',
    'Todo el correo, incluido Spam y Papelera',
  ],
])('the mailbox of %s', async ([path, content, mailbox, earlierMailbox]) => {
  for (const source of [tree({ [path]: content }), fileWith(await zipOf({ [path]: content }))]) {
    const [item] = await itemsUnder(source);
    expect([item.mailbox, item.earlierMailbox]).toEqual([mailbox, earlierMailbox]);
  }
});

test.for([
  ['Takeout', 'Mail/Receipts.mbox', MBOX, 'Receipts'],
  ['V10', `${UUID}/Work.mbox/${UUID}/Data/Messages/1.emlx`, EMLX, 'Work'],
  ['V2', 'Drafts/a.eml', EML, 'Drafts'],
  ['Work.mbox', `${UUID}/Data/Messages/1.emlx`, EMLX, 'Work'],
])('the mailbox under the imported folder %s', async ([folder, path, content, mailbox]) => {
  const root = tree({ [`${folder}/${path}`]: content });
  expect(await itemsUnder(join(root, folder))).toMatchObject([{ mailbox }]);
});

test('a file that is given by itself is not named after its folder', async () => {
  expect(await itemsUnder(join(tree({ 'Downloads/a.eml': EML }), 'Downloads/a.eml'))).toMatchObject([
    { mailbox: '' },
  ]);
});

test('a zip that does not declare its UTF-8 names gives them right, and the garbled one as the earlier', async () => {
  const zip = Buffer.from(await zipOf({ 'Été.mbox': MBOX }));
  // The flags are at offset 8 of the directory's entry, and the one for UTF-8 is in their second byte.
  zip[zip.indexOf('PK\x01\x02') + 9] &= ~0x08;
  expect(await itemsUnder(fileWith(zip))).toMatchObject([{ mailbox: 'Été', earlierMailbox: '├ët├⌐' }]);
});

test('a separator with a placeholder for an address does not pass for a real delivery', async () => {
  const entry = (year) =>
    `From nobody@localhost Tue Mar  3 10:00:00 2026\nReceived: by a; 1 Jan ${year} 10:00 +0000\nSubject: a\n\nBody\n\n`;
  const items = await itemsUnder(fileWith(entry(2018) + entry(2019)));
  expect(items.map(({ receivedAt }) => new Date(receivedAt).getUTCFullYear())).toEqual([2018, 2019]);
});
