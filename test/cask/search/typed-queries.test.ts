import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openForFrontEnd } from '../../../src/cask/open-cask.js';
import { isPlace } from '../../../src/cask/search/query/query-places.js';
import { matchesPattern } from '../../../src/cask/search/query/query-patterns.js';
import { GivenConfig } from '../../../src/config/load.js';
import { ENVELOPE } from '../../support/sink.js';

const DAY = 86_400_000;
const attached = (...names) =>
  `Content-Type: multipart/mixed; boundary=b\n\n${names.map((name) => `--b\nContent-Disposition: attachment; filename="${name}"\n\nx\n`).join('')}--b--`;

const MAIL = {
  a: {
    raw: 'From: Mira Holt <mira@example.com>\nTo: tove@example.org, "Lee, Ann" <ann@example.org>\nMessage-ID: <Order-77(1)@shop.example>\nSubject: Erdgasrechnung INV20260417 for userId in getAPIKey\n\nThe plums are ripe now, so don\'t wait.',
  },
  b: {
    mailbox: 'Archive/Sent Items',
    age: 45 * DAY,
    raw: `From: mira@example.com\nTo: joann@mail.example.org\nMessage-ID: <plain-id>\nSubject: Re: [ops] Nightly build failed: disk full (node 3)\n${attached('Q3 report.pdf', 'notes.txt')}`,
  },
  c: {
    mailbox: 'INBOX.Junk',
    tags: ['Big Deals/2026'],
    raw: `From: Ludwig van Berg <lb@berg.example>\nSubject: AW: DO NOT REPLY - use -Wall on the 5" disk :)\n${attached('report.pdf.exe')}`,
  },
  d: {
    tags: ['Gesendet', 'flagged', 'a,b'],
    raw: 'From: shop@example.net\nSubject: ***SPAM*** Rebuild REF2026-04 | Hello {{name}}\nContent-Type: text/html\n\n<style>.peachpuff{}</style><a style="color:tomato" href="https://shop.example/track/marigold?q=sweet%20william&amp;to=bo%40example.net">Follow</a>',
  },
};

let cask;
const names = new Map();
const found = async (query) =>
  (await cask.list(query)).messages
    .map(({ id }) => names.get(id))
    .sort()
    .join('');

async function openScratchCask() {
  const options = { data: mkdtempSync(join(tmpdir(), 'mailcask-test-')) };
  return openForFrontEnd(await GivenConfig.read({ options }), { role: 'writer' });
}

async function removeCask(opened) {
  await opened.close();
  rmSync(opened.folder, { recursive: true });
}

beforeAll(async () => {
  cask = await openScratchCask();
  for (const [name, { raw, age = 0, ...rest }] of Object.entries(MAIL)) {
    const envelope = { ...ENVELOPE, from: '', to: [] };
    const message = {
      raw: Buffer.from(raw),
      envelope,
      mailbox: 'INBOX',
      receivedAt: Date.now() - age,
      ...rest,
    };
    names.set(cask.addUnlessPresent([message])[0], name);
  }
});

afterAll(() => removeCask(cask));

/** Each line has the names of the messages that are found, or a dot for none, and then the query. */
const table = (lines: TemplateStringsArray) =>
  lines.raw[0]
    .trim()
    .split(/\n\s*/)
    .map((line) => /^(\S+) +(.*)$/.exec(line))
    .map(([, expected, query]) => [query, expected.replace('.', '')]);

const check = async ([query, expected]) => expect(await found(query)).toBe(expected);

test.for(table`
  a    rechnung
  a    gas
  a    20260417
  a    0417
  a    id api key
  d    2026-04
  .    2026-05
  .    ec
  .    stromrechnung
  .    "rechnung"
  .    lums
  bcd  -rechnung
`)('the part of a word in %s finds "%s"', check);

test.for(table`
  b    Re: [ops] Nightly build failed: disk full (node 3)
  .    Re: [ops] Nightly build failed: disk slow (node 3)
  b    [ops] Nightly build failed: disk full (node 3
  b    build failed: disk full
  b    RE:[ops] Nightly
  b    subject:(Re: nightly)
  b    from:mira Re: nightly has:attachment
  .    Re: nightly -disk
  c    AW: DO NOT REPLY - use -Wall on the 5" disk :)
  c    AW: DO NOT REPLY - use -Wall
  .    AW: DO NOT REPLY - use -Wall from:mira
  c    from:"van Berg" AW: DO NOT REPLY - use -Wall on the 5" is:unread
  c    reply - use
  d    ***SPAM*** Rebuild REF2026-04 | Hello {{name}}
  d    {{name}}
`)('the pasted subject %s finds "%s"', check);

test.for(table`
  ab   Mira Holt <mira@example.com>
  ab   "Holt, Mira" <mira@example.com>
  ab   Holt, Mira (Sales) <mira@example.com>;
  ab   from:Mira Holt <mira@example.com>
  ab   Mira Holt [mailto:mira@example.com]
  a    plums Mira Holt <mira@example.com>
  b    nightly <mira@example.com>
  cd   -Mira Holt <mira@example.com>
  c    Ludwig van Berg <lb@berg.example>
  a    <ann@example.org>
  .    <nn@example.org>
  a    'ann@example.org'
  a    mailto:ann@example.org
  a    ann@example.org.
  a    tove@example.org,
  a    tove@example.org, "Lee, Ann" <ann@example.org>
  ac   ann@example.org, lb@berg.example
  ac   Lee, Ann <ann@example.org>; Ludwig van Berg <lb@berg.example>
  ac   'ann@example.org'; 'lb@berg.example'
  ac   ann@example.org <ann@example.org>, lb@berg.example <lb@berg.example>
  ac   Ann <ann@example.org>, the 2nd desk <lb@berg.example>
  c    Mira | Sales <lb@berg.example>
  c    from:Acme - Help . Desk <lb@berg.example>
  c    "Mira \"M@H\", Holt" <lb@berg.example>
  .    x@1,3
  cd   from:lb@berg.example, shop@example.net
  cd   from:lb@berg.example,shop@example.net
  cd   from:(lb@berg.example, shop@example.net)
  cd   from:berg,shop
  ab   -from:berg;shop
  c    from:lb@berg.example, is:unread
  a    <order-77(1)@shop.example>
  b    <plain-id>
  b    rfc822msgid:plain-id
  .    rfc822msgid:plain
  a    RFC822MSGID:<Order-77(1)@shop.example>
`)('the pasted address or id %s finds "%s"', check);

test.for(table`
  b    filename:*.pdf
  bc   filename:*.pdf*
  c    filename:report*
  b    filename:"q3 r*.PDF"
  .    filename:q3*.txt
  acd  -filename:*.pdf
  bc   filename:*.txt,*.exe
  bd   subject:*build*
  b    subject:build*
  b    subject:nightly*full
  .    subject:full*nightly
  .    subject:"nightly*full"
  d    subject:***spam***
  .    subject:***build***
  b    night*full
  a    to:*@example.org
  b    to:*@*.example.org
  ab   to:*example.org
  b    to:@*.example.org
  c    @berg.*
  .    filename:x1,3
  a    to:ann@*
  a    from:hol*
  c    from:"ludwig * berg"
  .    from:olt*
  c    *@berg.example
  ab   mira@*
  bc   filename:*
  ab   header-to:*
  .    cc:*
  ab   *ann@*
`)('the star in %s finds "%s"', check);

test.for(table`
  a    'ripe now'
  a    ‘ripe now’, plums
  a    «ripe now»
  .    'now ripe'
  a    don't
  a    'don't wait'
  a    'plums
  b    subject:'disk full'
  ab   plums | nightly
  ab   plums || nightly
  ab   plums| nightly
  a    plums|
  d    rebuild |
  d    | rebuild
  ab   plums|nightly
  ab   "ripe now"|from:*.com
  cd   from:berg|shop
  cd   from:berg|from:shop
  cd   -(plums | nightly)
  ab   {plums nightly}
  c    {from:berg}
  .    {plum}
  cd   -{plums nightly}
  cd   from:{berg shop}
  b    disk {from:mira (plums ripe)}
  a    plums && ripe
  a    from：holt
`)('the quotes and signs in %s find "%s"', check);

test.for(table`
  ad   in:inbox
  abcd in:anywhere
  b    in:anywhere nightly
  bd   in:sent
  ac   -in:sent
  c    in:spam
  .    in:trash
  b    in:"sent items" has:attachment
  b    in:archive/sent-items
  c    label:big-deals-2026
  c    label:"Big Deals/2026"
  .    label:big
  d    is:starred
  d    tag:a,b
  cd   label:flagged,junk
  b    older_than:1m
  .    older_than:2m
  acd  newer_than:1M
  abcd newer_than:1y
  a    deliveredto:tove@example.org
`)('the Gmail query %s finds "%s"', check);

test.for(table`
  d    marigold
  d    https://shop.example/track/marigold?q=sweet%20william
  d    "sweet william"
  d    bo@example.net
  .    peachpuff
  .    tomato
`)('%s in a link or a style finds "%s"', check);

test.for([
  ['form:ann@example.com', 'did you mean "from:"'],
  ['form: ann@example.com', 'did you mean "from:"'],
  ['Re: budget form:ann', 'did you mean "from:"'],
  ['sujbect:budget', 'did you mean "subject:"'],
  ['ot:ann', 'did you mean "to:"'],
  ['olderthan:2d', 'did you mean "older_than:"'],
  ['hasattachment:yes', 'write has:attachment'],
  ['received:today', 'write after:'],
  ['colour:red', 'use one of from'],
  ['From: Ann <ann@example.com>', 'remove the space'],
  ['older_than:3', 'such as 12h, 7d, 6m'],
  ['{plums AND ripe}', 'braces mean OR'],
  ['Thanks for the plums :)', 'put the text in double quotes'],
  [`${"'a@b,'<a@b>,".repeat(40)}"`, 'never closed'],
  ['is:snoozed', 'starred'],
  [
    Array(3)
      .fill(`from:${'a,'.repeat(40)}b`)
      .join(' OR '),
    'counting each item of a list',
  ],
  ['plums OR', 'a term is missing'],
  ['Re: plums before:someday', 'expected a date'],
])('%s is refused with a hint', async ([query, hint]) => {
  await expect(cask.list(query)).rejects.toMatchObject({
    code: 'INVALID_QUERY',
    message: expect.stringContaining(hint),
  });
});

test.for([
  ['plums or pears', 'write OR in capitals'],
  ['in:snoozed plums', 'a mailbox or a tag called "snoozed"'],
  ['*lums', 'is no wildcard here'],
  ['subject:"nightly*full"', 'outside quotes'],
  ['filename:report?.doc', 'write * for any text'],
  ['noreply@example.com <lb@berg.example>', 'if the address before it is its name'],
  ['from:me plums pears', 'write the address'],
  ['plums larger:5 MB', 'without a space'],
])('%s finds nothing, and says why', async ([query, hint]) => {
  expect(await cask.list(query)).toMatchObject({ messages: [], hint: expect.stringContaining(hint) });
});

test.for([
  'pears',
  'Re: pears, quinces',
  'pears | quinces',
  'to:x@example.com,y@example.com',
  'Bo Li <x@example.com>',
])('%s is read as it was meant, and so finds nothing without a hint', async (query) => {
  expect(await cask.list(query)).toEqual({ messages: [], cursor: null });
});

test('a place may stand for more mailboxes than SQLite can join with OR', async () => {
  const many = await openScratchCask();
  onTestFinished(() => removeCask(many));
  const inMailbox = (mailbox, tags = []) => ({
    raw: Buffer.from(`Subject: ${mailbox}\n\n`),
    envelope: ENVELOPE,
    receivedAt: Date.now(),
    mailbox,
    tags,
  });
  const inboxes = Array.from({ length: 1100 }, (_, user) => inMailbox(`user${user}/INBOX`));
  many.addUnlessPresent([...inboxes, inMailbox('Work', ['Inbox']), inMailbox('Other')]);
  expect([await many.count('in:inbox'), await many.count('-in:inbox')]).toEqual([1101, 1]);
});

test('a pattern matches what the same regular expression does', () => {
  const text = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 8 });
  fc.assert(
    fc.property(text('ab '), text('ab*'), (line, written) => {
      const pieces = `${written}*a`.split(/\*+/);
      const source = pieces.join('.*');
      expect(matchesPattern(line, { pieces, extent: 'whole' })).toBe(new RegExp(`^${source}$`).test(line));
      const byWords = new RegExp(`${pieces[0] ? '\\b' : ''}${source}\\b`);
      expect(matchesPattern(line, { pieces, extent: 'words' })).toBe(byWords.test(line));
    }),
    { numRuns: 2000 },
  );
});

test.for([
  ['[Gmail]/Bin', true],
  ['INBOX.Deleted', true],
  ['old.pst/Deleted Items', true],
  ['Projects/bin', false],
])('whether the mailbox %s is the trash is %s', ([mailbox, expected]) => {
  expect(isPlace('trash', mailbox)).toBe(expected);
});
