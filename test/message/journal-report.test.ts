import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { mailcask } from '../support/processes.js';
import { caskWith, mail, put, sinkWith } from '../support/sink.js';
import { idIn } from '../support/smtp-client.js';

const CASES = 'test/fixtures/cases';
const expected = JSON.parse(readFileSync(`${CASES}/expected.json`, 'utf8')).journal;
const CASE = readFileSync(`${CASES}/journal/exchange-report.eml`);
const TO_JOURNAL = { to: ['journal@example.org'] };

const INNER = mail(
  'Inside',
  '--in\r\nContent-Type: text/html\r\n\r\n<p>Figures</p>\r\n--in\r\nContent-Type: text/csv; name=q.csv\r\n\r\n1,2\r\n--in--',
  'To: reader@example.net\r\nContent-Type: multipart/mixed; boundary=in\r\n',
);
const part = (type, content, header = '') => `--out\r\nContent-Type: ${type}\r\n${header}\r\n${content}\r\n`;
const report = (...parts) =>
  mail(
    'Outside',
    `${parts.join('')}--out--`,
    'X-MS-Journal-Report:\r\nContent-Type: multipart/mixed; boundary=out\r\n',
  );
const lines = (...list) => part('text/plain; charset=utf-8', list.join('\r\n'));
const found = async (cask, query) => (await cask.count(query)) > 0;

test.for(Object.entries(expected))(
  '%s shows the original, and keeps the report',
  async ([name, { subject, textIncludes, finds }]) => {
    const [sink, raw] = [await sinkWith({ profile: 'journal' }), readFileSync(`${CASES}/journal/${name}`)];
    const id = idIn(await (await sink.client()).send(raw, '', 'journal@example.org'));
    await sink.cask.archives.archiveEmails();
    expect(await sink.json(`/v1/messages/${id}`)).toMatchObject({
      subject,
      text: expect.stringContaining(textIncludes),
      attachments: [],
      warnings: [],
      envelope: TO_JOURNAL,
    });
    for (const query of finds) expect(await sink.subjects(query), query).toEqual([subject]);
    expect(await sink.bytes(`/v1/messages/${id}/raw`)).toEqual(raw);
    const original = await sink.bytes(`/v1/messages/${id}/original`);
    expect(String(original)).toMatch(/^From: sender@example.com\r\n[^]*The original text.\r\n$/);
    expect((await mailcask(['show', id, '--original', '--data', sink.data])).bytes).toEqual(original);
  },
);

test('every field of a report is read and searched, however it is spelled and encoded', async () => {
  const cask = await caskWith({ profile: 'journal' });
  const text = [
    'SENDER: <aide@example.com>',
    'On-Behalf-Of: boss@example.com',
    'Subject: Inside, Expanded: no@example.com',
    'To: reader@example.net',
    'cc: dev@example.com, Expanded: team@example.com',
    'Bcc: "Quiet" <smtp:quiet@example.com>',
    'Recipient: home@example.org,',
    '\tForwarded: work@example.com',
  ].join('\n');
  const encoded = (type, content) =>
    part(type, Buffer.from(content).toString('base64'), 'Content-Transfer-Encoding: base64\r\n');
  const id = await put(
    cask,
    report(encoded('text/plain', text), encoded('Message/RFC822', INNER)),
    TO_JOURNAL,
  );
  const recipient = (address, field, more) => ({ address, field, expanded: null, forwarded: null, ...more });
  const message = await cask.get(id);
  expect(message).toMatchObject({
    subject: 'Inside',
    html: expect.stringContaining('Figures'),
    attachments: [{ id: '1', filename: 'q.csv' }],
  });
  expect(message.journal).toEqual({
    report: true,
    sender: 'aide@example.com',
    onBehalfOf: 'boss@example.com',
    recipients: [
      recipient('reader@example.net', 'to'),
      recipient('dev@example.com', 'cc', { expanded: 'team@example.com' }),
      recipient('quiet@example.com', 'bcc'),
      recipient('home@example.org', 'recipient', { forwarded: 'work@example.com' }),
    ],
  });
  for (const query of [
    'from:boss@example.com',
    'from:aide@example.com',
    'to:team@example.com',
    'to:work@example.com',
    'bcc:quiet@example.com',
    'addressed:home@example.org',
  ])
    expect(await found(cask, query), query).toBe(true);
  for (const query of ['bcc:reader@example.net', 'to:no@example.com', 'subject:outside'])
    expect(await found(cask, query), query).toBe(false);
  expect(String(await cask.original(id))).toBe(INNER);
  expect(String((await (await cask.attachment(id, '1')).content.next()).value)).toBe('1,2');
});

test('a forged report hides no text from a search', async () => {
  const cask = await caskWith({ profile: 'journal' });
  const id = await put(
    cask,
    report(
      lines('Sender: a@example.com', 'smuggled words'),
      part('message/rfc822', INNER),
      part('text/csv; name=x.csv', 'contraband'),
    ).replace('sender@', 'wrapper@'),
  );
  for (const query of ['smuggled', 'contraband', 'outside', 'from:wrapper@example.com'])
    expect(await found(cask, query), query).toBe(true);
  expect((await cask.get(id)).warnings).toEqual([expect.stringContaining('more parts')]);
});

test.for([
  ['no attached message', report(lines('Sender: a@example.com', 'To: b@example.com'))],
  ['no sender and no recipient', report(lines('Nothing of use'), part('message/rfc822', INNER))],
])('a report with %s is kept as ordinary mail, with a warning', async ([lack, raw]) => {
  const cask = await caskWith({ profile: 'journal' });
  const id = await put(cask, raw);
  const message = await cask.get(id);
  expect(message).toMatchObject({ subject: 'Outside', warnings: [expect.stringContaining(lack)] });
  expect(message.journal).toBeUndefined();
  expect(await found(cask, 'has:warning')).toBe(true);
  expect(String(await cask.original(id))).toBe(raw);
});

test('reports and recipient headers are believed only in a journal or when configured', async () => {
  const queries = [
    'bcc:audit@example.com',
    'bcc:one@example.com',
    'to:two@example.com',
    'to:three@example.com',
  ];
  let sink = await sinkWith();
  await put(sink.cask, CASE);
  await put(
    sink.cask,
    mail(
      'Copy',
      'Body',
      'X-Envelope-To: <one@example.com>,\r\n two@example.com\r\nx-gm-original-to: three@example.com\r\n',
    ),
  );
  for (const [config, believed] of [
    [{}, false],
    [{ index: { journalReports: true } }, true],
    [{}, false],
    [{ profile: 'journal' }, true],
    [{ index: { journalReports: false } }, false],
  ]) {
    await sink.close();
    sink = await sinkWith({ data: sink.data, ...config });
    for (const query of queries)
      expect(await found(sink.cask, query), `${query} with ${JSON.stringify(config)}`).toBe(believed);
    // A command that is not given the config agrees with the server.
    expect(
      (await mailcask(['list', queries[0], '--json', '--data', sink.data])).json().messages.length > 0,
    ).toBe(believed);
  }
});
