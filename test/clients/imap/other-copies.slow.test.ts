import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { dovecotTest, startDovecot } from '../../support/dovecot.js';
import { fileWith } from '../../support/files.js';
import { mailcask } from '../../support/processes.js';
import { caskWith, mail } from '../../support/sink.js';

const MAIL = mail('Keys', 'Hello\r\n>From the start');
const MBOX = `From - Wed Mar  4 09:00:00 2026\nStatus: RO\nX-UID: 7\n${MAIL.replaceAll('\r', '')}\n`;

async function setUp() {
  const dovecot = await startDovecot();
  const cask = await caskWith();
  await dovecot.as('ann', (client) => client.append('INBOX', MAIL));
  const run = (...args) =>
    mailcask(['import', ...args, '--data', cask.folder, '--json'], { env: dovecot.env });
  return { dovecot, cask, run };
}

dovecotTest('mail from an mbox is a duplicate of its copy from IMAP', async () => {
  const { dovecot, run } = await setUp();
  await run(dovecot.url('ann'));
  expect((await run(fileWith(MBOX))).json()).toMatchObject({ imported: 0, duplicate: 1 });
});

dovecotTest('mail is deleted at the source only once its copy from an mbox has been read back', async () => {
  const { dovecot, cask, run } = await setUp();
  await run(fileWith(MBOX));
  const payload = join((await cask.archives.archiveEmails()).location, 'data/messages.mbox');
  const sound = readFileSync(payload, 'utf8');
  writeFileSync(payload, sound.replace('Hello', 'Hallo'));
  expect((await run(dovecot.url('ann'), '--delete')).status).not.toBe(0);
  expect(await dovecot.contents('ann')).toHaveLength(1);

  writeFileSync(payload, sound);
  expect((await run(dovecot.url('ann'), '--delete')).json()).toMatchObject({ imported: 0, duplicate: 1 });
  expect(await dovecot.contents('ann')).toEqual([]);
});
