// How long a deleted message stays readable in the databases of a running server. The message is among the oldest, so
// its words lie in the largest part of the word index.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { report, shown, sizeOf, timed } from './figures.js';
import { fill, nthEnvelope } from './large-mail.js';
import { openFolder } from './open-folder.js';
import { startMailcask, withScratch } from './receivers.js';

const SIZES = [10_000, 100_000];
const PROMISED_TIME = 10_000;
const LONGEST_WAIT = 120_000;

const markOf = (size) => `quokka${size}x`;

/** Returns the id of a message for each size. The word index leaves out the start that a word shares with the one before. */
async function storeMarkedMessages(data) {
  const cask = await openFolder({ data });
  const messages = SIZES.map((size, at) => ({
    raw: Buffer.from(`Subject: Marked\r\n\r\n${'xy'[at]}zzzzzz${markOf(size)}\r\n`),
    envelope: nthEnvelope(at),
    mailbox: 'INBOX',
    receivedAt: Date.UTC(2019, 0),
  }));
  const ids = cask.addUnlessPresent(messages);
  await cask.close();
  return ids;
}

function isInDatabases(data, mark) {
  const files = readdirSync(data).filter((name) => /\.db(-wal)?$/.test(name));
  return spawnSync('grep', ['-qaF', mark, ...files], { cwd: data }).status === 0;
}

async function deleteAndWait(server, id, isFound) {
  await fetch(`${server.url}/v1/messages/${id}`, { method: 'DELETE' });
  const deadline = performance.now() + LONGEST_WAIT;
  while (isFound() && performance.now() < deadline) await sleep(500);
}

export function removal() {
  return withScratch(async (data) => {
    const ids = await storeMarkedMessages(data);
    for (const [at, size] of SIZES.entries()) {
      await fill(data, size);
      const server = await startMailcask(data);
      try {
        await server.json('/v1/archives', { method: 'POST' });
        const isFound = () => isInDatabases(data, markOf(size));
        assert(isFound(), 'grep does not find the message even before it is deleted');
        const time = await timed(() => deleteAndWait(server, ids[at], isFound));
        const index = sizeOf(join(data, 'index.db')) / 2 ** 20;
        report(
          `Deleted mail leaves the databases at ${shown(size)} messages, share of ten seconds`,
          time / PROMISED_TIME,
          `${shown(time)} ms, with an index of ${shown(index)} MB`,
          { most: 1 },
        );
      } finally {
        await server.stop();
      }
    }
  });
}
