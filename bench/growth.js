// The first page of each kind of query, and the start of the server, at 100,000 and at 1,000,000 messages.
// Filling takes a quarter of an hour and 10 GB. With BENCH_FOLDER set, the folders are kept and used again.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { median, report, shown, timed } from './figures.js';
import { fill } from './large-mail.js';
import { startMailcask, withScratch } from './receivers.js';

const SIZES = [100_000, 1_000_000];
const ROUNDS = 15;
const NO_ROLLS = [
  '--archive-every',
  'off',
  '--archive-max-messages',
  '9000000',
  '--archive-max-bytes',
  '1TB',
];

const QUERIES = {
  'all mail': '',
  'a common word': 'linux',
  'a rare word': 'zymurgist',
  'a prefix': 'subscr',
  'a prefix of two letters': 'th',
  'a phrase': '"mailing list"',
  'two words': 'spam razor',
  'a word that is nowhere': 'nonesuchword',
  'a negation': '-linux',
  'an OR of words': 'razor OR zymurgist',
  'an OR of two kinds': 'zymurgist OR subject:quixotic',
  'an address': 'to:r7@example.net',
  'a rare address': 'from:seldom@rare.example',
  'a domain': 'from:@hotmail.com',
  'a substring': 'subject:ilug',
  'a rare substring': 'subject:uixot',
  'two rare Chinese characters': 'subject:鑰匙',
  'two letters that are nowhere': 'from:~~',
  'a mailbox': 'mailbox:Rare',
  'a tag': 'tag:rare',
  'a part of a word': 'ixotic',
  'a pasted subject': 'Re: [rare] Quixotic (鑰匙',
  'a pattern in a subject': 'subject:quix*tic',
  'a pattern in an address': 'from:seld*@*.example',
  'a pattern in a file name': 'filename:nonesuch*.pdf',
  'a list of addresses': 'Seldom <seldom@rare.example>, nobody@rare.example',
  'a Message-ID': 'rfc822msgid:<nowhere@rare.example>',
  'a place': 'in:rare',
  'a label that is nowhere': 'label:nonesuch',
  'a state': 'is:unread',
  'an attachment': 'has:attachment',
  'a size': 'larger:1MB',
  'a period': 'after:2020-01-10 before:2020-01-20',
  'a common word in a rare mailbox': 'mailbox:Rare linux',
  'a word, a domain and a negation': 'free from:@hotmail.com -has:html',
};

async function measure(folder) {
  const folders = SIZES.map((size) => join(folder, String(size)));
  for (const [at, size] of SIZES.entries()) await fill(folders[at], size);
  const compare = (name, times, bound) => {
    const [small, large] = times.map(median);
    report(name, large / small, `${shown(small)} and ${shown(large)} ms`, bound);
  };

  const starts = SIZES.map(() => []);
  for (let round = 0; round < 5; round++) {
    for (const [at, data] of folders.entries()) {
      let server;
      starts[at].push(await timed(async () => (server = await startMailcask(data, NO_ROLLS))));
      await server.stop();
    }
  }
  compare('Start-up at ten times the mail', starts, { most: 1.2 });

  const servers = await Promise.all(folders.map((data) => startMailcask(data, NO_ROLLS)));
  try {
    const [{ threadId }] = (await servers[0].json('/v1/messages?q=mailbox:Rare')).messages;
    for (const [name, query] of Object.entries({ ...QUERIES, 'a thread': `thread:${threadId}` })) {
      const times = SIZES.map(() => []);
      for (let round = 0; round < ROUNDS; round++) {
        for (const [at, server] of servers.entries())
          times[at].push(
            await timed(async () =>
              assert.ok((await server.json(`/v1/messages?q=${encodeURIComponent(query)}`)).messages),
            ),
          );
      }
      compare(`Query at ten times the mail, ${name}`, times, { most: 3 });
    }
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}

export const growth = () =>
  process.env.BENCH_FOLDER ? measure(process.env.BENCH_FOLDER) : withScratch(measure);
