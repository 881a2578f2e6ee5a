import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { sha256 } from '../../../src/base/sha256.js';
import { ImapAccount } from '../../../src/clients/imap/account.js';
import { isExchangeNotice } from '../../../src/clients/imap/exchange-notice.js';
import { PASSWORD, dovecotTest, startDovecot } from '../../support/dovecot.js';
import { subjectsIn } from '../../support/journal.js';
import { mailcask, start } from '../../support/processes.js';
import { caskWith, mail, put } from '../../support/sink.js';

const SUBJECT = 'Retrieval using the IMAP4 protocol failed for the following message: 12';
const SERVER = 'Microsoft Exchange Server';
const message = (from, subject, more = '') =>
  `From: ${from}\r\nSubject: ${subject}\r\n${more}\r\nThe item could not be retrieved.\r\n`;
const NOTICE = message(`${SERVER} 2010`, SUBJECT.replace(' message', '\r\n message'));
const encoded = (words) => `=?utf-8?B?${Buffer.from(words).toString('base64')}?=`;
const ID = 'Message-ID: <a@example.com>\r\n';

test.for([
  [true, SERVER, SUBJECT],
  [true, `"${SERVER} 2007" <>`, SUBJECT.replace('IMAP4', 'POP3'), ID],
  [true, `${SERVER} 2019 <postmaster@example.com>`, SUBJECT.replace(' 12', '\r\n\t12'), ID],
  [true, encoded(SERVER), `${encoded(SUBJECT.slice(0, 23))}\r\n ${encoded(SUBJECT.slice(23))}`, ID],
  [true, `${SERVER} <a@example.com>`, encoded('Échec de la récupération IMAP4 du message suivant : 7')],
  [true, encoded('Сервер Exchange'), encoded('IMAP4 で取得できませんでした：１２')],
  [true, SERVER, 'A wording that nobody has seen'],
  [false, 'Ann <ann@example.com>', `FW: ${SUBJECT}`],
  [false, 'Ann <ann@example.com>', SUBJECT],
  [false, `${SERVER} team <it@example.com>`, `Re: ${SUBJECT}`],
  [false, 'Microsoft Outlook <postmaster@example.com>', `Undeliverable: ${SUBJECT}`],
  [false, 'Microsoft Outlook <postmaster@example.com>', SUBJECT, 'X-MS-Journal-Report:\r\n'],
  [false, `${SERVER} <news@example.com>`, 'IMAP4 changes in 2026'],
  [false, SERVER, 'Your mailbox is almost full', ID],
])('it is %s that mail from %s with the subject %j is a notice', ([expected, from, subject, more]) => {
  expect(isExchangeNotice(Buffer.from(message(from, subject, more)))).toBe(expected);
});

async function setUp(...messages) {
  const dovecot = await startDovecot();
  const cask = await caskWith();
  const deliver = (raw) => dovecot.as('ann', (client) => client.append('INBOX', raw));
  for (const raw of messages) await deliver(raw);
  const url = dovecot.url('ann', 'INBOX');
  const args = (from, flags) => ['import', from, ...flags, '--data', cask.folder, '--json'];
  async function runFrom(from, ...flags) {
    const result = await mailcask(args(from, flags), { env: dovecot.env });
    return { status: result.status, ...result.json() };
  }
  const inbox = async () =>
    (await dovecot.contents('ann'))
      .filter((line) => line.startsWith('INBOX|'))
      .map((line) => line.split('|')[1]);
  return { dovecot, cask, deliver, url, args, runFrom, run: (...flags) => runFrom(url, ...flags), inbox };
}

for (const flags of [['--delete'], ['--move-to', 'Done']])
  dovecotTest(
    `with ${flags[0]}, an item behind a notice stays at the source, also if the notice is already stored`,
    async () => {
      const forward = mail(`Fwd: ${SUBJECT}`, NOTICE);
      const { cask, run, inbox } = await setUp(mail('One'), NOTICE, forward);
      expect(await run(...flags)).toMatchObject({
        status: 1,
        imported: 2,
        notes: [
          {
            kind: 'failed',
            file: expect.stringMatching(/UID 2$/),
            reason: expect.stringContaining('Exchange'),
          },
        ],
      });
      expect(await subjectsIn(cask)).toEqual([`Fwd: ${SUBJECT}`, 'One']);
      await put(cask, NOTICE);
      expect(await run(...flags)).toMatchObject({ status: 1, duplicate: 0, failed: 1 });
      expect(await inbox()).toEqual([NOTICE]);
    },
  );

dovecotTest('each plain import reports the item again, until it is gone', async () => {
  const { dovecot, run, deliver } = await setUp(NOTICE, mail('One'));
  expect(await run()).toMatchObject({ imported: 1, failed: 1 });
  await deliver(mail('Two'));
  expect(await run()).toMatchObject({ imported: 1, duplicate: 0, failed: 1 });
  await dovecot.as('ann', async (client) => {
    await client.mailboxOpen('INBOX');
    await client.messageDelete('1', { uid: true });
  });
  expect(await run()).toMatchObject({ status: 0, imported: 0, duplicate: 0, failed: 0 });
});

dovecotTest('a bookmark of an older release still counts, and hides no notice', async () => {
  const { dovecot, cask, url, run } = await setUp(mail('Old'), NOTICE, mail('New'));
  const { uidValidity } = await dovecot.as('ann', (client) => client.mailboxOpen('INBOX'));
  const { name } = new ImapAccount(url, { ...cask.config.imap, password: PASSWORD });
  cask.feed.setBookmark(`imap:${sha256(JSON.stringify([name, 'INBOX', undefined]))}`, `${uidValidity} 2`);
  expect(await run()).toMatchObject({ imported: 1, failed: 1 });
  expect(await run()).toMatchObject({ imported: 0, duplicate: 0, failed: 1 });
  expect(await subjectsIn(cask)).toEqual(['New']);
});

/** Starts a proxy to Dovecot that serves `replacement` in place of the bytes of `raw`, while it is set. */
async function withholdingProxy(port, raw) {
  const proxy = { url: '', replacement: undefined };
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1').setEncoding('latin1');
    let unsent = '';
    upstream.on('data', (data) => {
      unsent += data;
      // Each answer is held back until its tagged line, so that no literal is cut in two.
      if (unsent.includes(' FETCH (') && !/^\w+ (OK|NO|BAD) .*\r\n/m.test(unsent)) return;
      const literal = ` BODY[] {${raw.length}}\r\n${raw}`;
      client.write(
        unsent.replaceAll(' STARTTLS', '').replace(literal, proxy.replacement ?? literal),
        'latin1',
      );
      unsent = '';
    });
    upstream.on('error', () => {}).on('close', () => client.end());
    client.on('error', () => upstream.destroy()).pipe(upstream);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  proxy.url = `imap://ann@127.0.0.1:${server.address().port}/INBOX`;
  return proxy;
}

for (const [what, replacement] of [
  ['a notice', ` BODY[] {${NOTICE.length}}\r\n${NOTICE}`],
  ['an empty literal', ' BODY[] {0}\r\n'],
  ['an empty string', ' BODY[] ""'],
  ['NIL', ' BODY[] NIL'],
  ['no body', ''],
])
  dovecotTest(
    `an item for which the server sends ${what} is left, and imported once it is handed over`,
    async () => {
      const { dovecot, cask, runFrom, inbox } = await setUp(mail('Precious'), mail('Other'));
      const proxy = await withholdingProxy(dovecot.plainPort, mail('Precious'));
      proxy.replacement = replacement;
      expect(await runFrom(proxy.url, '--delete')).toMatchObject({ status: 1, imported: 1, failed: 1 });
      expect(await inbox()).toEqual([mail('Precious')]);
      proxy.replacement = undefined;
      expect(await runFrom(proxy.url)).toMatchObject({ status: 0, imported: 1, failed: 0 });
      expect(await subjectsIn(cask)).toEqual(['Other', 'Precious']);
    },
  );

for (const flags of [['--follow'], ['--follow', '--delete']])
  dovecotTest(`${flags.join(' ')} reports the item once, and a later run again`, async () => {
    const { dovecot, cask, url, args, run, deliver, inbox } = await setUp(NOTICE);
    const child = start(args(url, flags), { env: dovecot.env });
    onTestFinished(() => void child.kill('SIGKILL'));
    const output = text(child.stdout);
    for (const subject of ['One', 'Two', 'Three']) {
      await deliver(mail(subject));
      await expect.poll(() => subjectsIn(cask)).toContain(subject);
    }
    child.kill('SIGTERM');
    expect(JSON.parse(await output)).toMatchObject({ imported: 3, failed: 1 });
    expect(await inbox()).toContain(NOTICE);
    expect(await run()).toMatchObject({ imported: 0, failed: 1 });
  });
