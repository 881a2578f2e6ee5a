// Runs the real commands of cypress-mailpit. Cypress itself is not installed, so promises stand in for its chains, and
// `request` makes a real HTTP request as `cy.request` does.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, vi } from 'vitest';
import { sinkWith } from '../../../support/sink.js';
import { testWithThirdParty, thirdPartyFile } from '../../../support/third-party.js';
import { spamdTest, startSpamd } from '../../../support/spamd.js';

const test = testWithThirdParty('cypress-mailpit');
const testWithSpamd = existsSync(thirdPartyFile('cypress-mailpit')) ? spamdTest : test;

async function request({ method, url, qs, body, auth }) {
  const response = await fetch(qs ? `${url}?${new URLSearchParams(qs)}` : url, {
    method,
    body: JSON.stringify(body),
    headers: {
      ...(body && { 'content-type': 'application/json' }),
      ...(auth && { authorization: `Basic ${btoa(`${auth.user}:${auth.pass}`)}` }),
    },
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${response.status}: ${response.statusText} ${text}`);
  const isJson = response.headers.get('content-type')?.includes('json');
  return { status: response.status, body: isJson ? JSON.parse(text) : text };
}

/** Returns the plugin's commands. One that Cypress would chain to another takes the subject as its argument. */
async function commandsFor(config) {
  const sink = await sinkWith({ http: { users: ['ann:secret'] }, ...config });
  onTestFinished(() => vi.unstubAllGlobals());
  vi.stubGlobal('Cypress', { expose: () => sink.url, config: () => 4000 });
  vi.stubGlobal('cy', {
    env: async () => ({ MAILPIT_USERNAME: 'ann', MAILPIT_PASSWORD: 'secret' }),
    wrap: async (value) => value,
    wait: sleep,
    request,
  });
  const { MailpitCommands } = await import(thirdPartyFile('cypress-mailpit/dist/src/MailpitCommands.js'));
  const names = [...MailpitCommands.parentCypressCommands, ...MailpitCommands.childCypressCommands];
  return { names, commands: new MailpitCommands() };
}

test('every command but the spam check works', async () => {
  const { names, commands } = await commandsFor();
  const spies = new Map(names.map((name) => [name, vi.spyOn(commands, name)]));
  const subjectsIn = ({ messages }) => messages.map(({ Subject }) => Subject);

  await commands.mailpitSendMail();
  const { ID } = await commands.mailpitSendMail({
    subject: 'Your order',
    to: [{ Email: 'bo@example.com', Name: 'Bo' }],
    textBody: 'Kumquats',
    htmlBody: '<a id="pay" data-cy="pay" href="https://shop.example/pay">Pay</a>',
    attachments: [{ Content: btoa('Ten'), FileName: 'bill.txt' }],
  });
  await expect(commands.mailpitSendMail({ to: [{ Email: '', Name: 'Nobody' }] })).rejects.toThrow(
    /400: Bad Request .*invalid To address/,
  );

  expect(await commands.mailpitGetAllMails()).toMatchObject({
    total: 2,
    count: 2,
    messages_count: 2,
    unread: 2,
  });
  expect(subjectsIn(await commands.mailpitSearchEmails('kumquats'))).toEqual(['Your order']);
  expect(subjectsIn(await commands.mailpitGetEmailsBySubject('Your order'))).toEqual(['Your order']);
  expect(subjectsIn(await commands.mailpitGetEmailsByTo('jane@example.com'))).toEqual(['Hello Mailpit']);
  await commands.mailpitHasEmailsBySearch('Subject:Your order to:bo@example.com');
  await commands.mailpitHasEmailsBySubject('order');
  await commands.mailpitHasEmailsByTo('bo@example.com');
  await commands.mailpitNotHasEmailsBySearch('nobody@example.com');
  await commands.mailpitNotHasEmailsBySubject('Refund');
  await commands.mailpitNotHasEmailsByTo('cc@example.com');

  const message = await commands.mailpitGetMail();
  expect(message).toMatchObject({ ID, Username: 'ann' });
  expect(await commands.mailpitGetSubject(message)).toBe('Your order');
  expect(await commands.mailpitGetFromAddress(message)).toBe('from@example.com');
  expect(await commands.mailpitGetRecipientAddress(message)).toEqual(['bo@example.com']);
  expect(await commands.mailpitGetAttachments(message)).toEqual(['bill.txt']);
  expect(await commands.mailpitGetMailTextBody(message)).toBe('Kumquats');
  expect(await commands.mailpitGetMailHTMlBody(message)).toBe(
    '<a id="pay" data-cy="pay" href="https://shop.example/pay">Pay</a>',
  );

  for (const [command, subject, unread] of [
    ['mailpitSetStatusAsUnRead', message, 2],
    ['mailpitSetStatusAsRead', [message], 1],
    ['mailpitSetAllEmailStatusAsRead', undefined, 0],
    ['mailpitSetAllEmailStatusAsUnRead', undefined, 2],
  ]) {
    await commands[command](subject);
    expect((await commands.mailpitGetAllMails()).unread, command).toBe(unread);
  }

  await expect(commands.mailpitDeleteEmailsBySearch('')).rejects.toThrow(
    /400: Bad Request .*no search query/,
  );
  await commands.mailpitDeleteEmailsBySearch('subject:Your order');
  expect(subjectsIn(await commands.mailpitGetAllMails())).toEqual(['Hello Mailpit']);
  await commands.mailpitDeleteAllEmails();
  expect((await commands.mailpitGetAllMails()).total).toBe(0);

  expect(names.filter((name) => spies.get(name).mock.calls.length === 0)).toEqual([
    'mailpitGetMailSpamAssassinSummary',
    'mailpitGetMailSpamAssainSummary',
  ]);
});

testWithSpamd('the spam check works under both of its names', async () => {
  const { commands } = await commandsFor({ spamCheck: { server: await startSpamd() } });
  const message = await commands.mailpitSendMail();
  for (const command of ['mailpitGetMailSpamAssassinSummary', 'mailpitGetMailSpamAssainSummary'])
    expect(await commands[command](message)).toMatchObject({
      Error: '',
      IsSpam: false,
      Rules: expect.any(Array),
    });
});
