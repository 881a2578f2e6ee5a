// The real corpus over and over, for measuring how things grow.
import { setImmediate } from 'node:timers/promises';
import { openFolder } from './open-folder.js';
import { NO_ENVELOPE } from '../compiled/message/derived-fields.js';
import { realCorpus } from './corpus.js';

const corpus = realCorpus().map(({ raw }) =>
  raw.toString('latin1').split(/(?<=^(?:message-id|in-reply-to|references):[^<]{0,9}<)/im),
);
const BATCH = 500;

/** Each copy has Message-IDs of its own, and each message a word. The kinds of mail are shuffled. */
export function nthMessage(n) {
  const pieces = corpus[(n * 2477) % corpus.length];
  return Buffer.from(`${pieces.join(`${Math.floor(n / corpus.length)}.`)}serial${n}x\r\n`, 'latin1');
}

export const nthEnvelope = (n) => ({
  ...NO_ENVELOPE,
  from: 'a@example.com',
  to: [`r${n % 900}@example.net`],
});

const receivedAt = (n) => Date.UTC(2020, 0) + n * 60_000;

/** The first twenty are unlike all others, so that queries for them must get past all the later mail. */
function nthArrival(n) {
  const rare = n < 20;
  const raw = rare
    ? Buffer.from(
        `From: seldom@rare.example\r\nSubject: Quixotic 鑰匙 ${n}\r\nContent-Type: text/plain\r\n\r\nzymurgist ${'x '.repeat(600_000)}\r\n`,
      )
    : nthMessage(n);
  return {
    raw,
    envelope: nthEnvelope(n),
    receivedAt: receivedAt(n),
    mailbox: rare ? 'Rare' : 'INBOX',
    tags: rare ? ['rare'] : [],
    read: !rare,
  };
}

/** Goes on from what the folder has, and leaves it indexed. */
export async function fill(data, count) {
  const cask = await openFolder({ data });
  for (let n = cask.status().messages; n < count; n += BATCH) {
    cask.addUnlessPresent(Array.from({ length: BATCH }, (_, at) => nthArrival(n + at)));
    await setImmediate();
  }
  await cask.indexed();
  await cask.close();
}
