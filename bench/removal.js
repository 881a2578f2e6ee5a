// How long a deleted message stays readable in the databases of a running server.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SmtpClient } from '../test/support/smtp-client.js';
import { report, shown, sizeOf, timed } from './figures.js';
import { fill } from './large-mail.js';
import { startMailcask, withScratch } from './receivers.js';

const SIZES = [10_000, 100_000];
const PROMISED_TIME = 10_000;
const LONGEST_WAIT = 120_000;

function isInDatabases(data, word) {
  const files = readdirSync(data).filter((name) => /\.db(-wal)?$/.test(name));
  return spawnSync('grep', ['-qaF', word, ...files], { cwd: data }).status === 0;
}

async function timeToVanish(server, data, word) {
  const client = await SmtpClient.connect(server.smtp);
  await client.send(`Subject: ${word}\r\n\r\n${word}\r\n`);
  client.close();
  await server.searchable();
  const [{ id }] = (await server.json(`/v1/messages?q=${word}`)).messages;
  if (!isInDatabases(data, word)) throw new Error('The search does not find the message before its deletion');
  return timed(async () => {
    await fetch(`${server.url}/v1/messages/${id}`, { method: 'DELETE' });
    const deadline = performance.now() + LONGEST_WAIT;
    while (isInDatabases(data, word) && performance.now() < deadline) await sleep(250);
  });
}

export function removal() {
  return withScratch(async (data) => {
    for (const size of SIZES) {
      await fill(data, size);
      const server = await startMailcask(data);
      try {
        await server.json('/v1/archives', { method: 'POST' });
        const time = await timeToVanish(server, data, `quokka${size}`);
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
