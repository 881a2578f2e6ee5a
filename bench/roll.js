// A gzip roll beside `gzip -6`, what it leaves on disk, and what it and other work do to the time of a 250.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SmtpClient } from '../test/support/smtp-client.js';
import { realCorpus } from './corpus.js';
import { ROUNDS, median, quantile, report, shown, sizeOf, timed } from './figures.js';
import { fill } from './large-mail.js';
import { deliver, prepared, sendBurst } from './load.js';
import { startMailcask, withReceiver, withScratch } from './receivers.js';

const PACE = { connections: 4, pause: 20 };
const BACKGROUND = 30_000;
const QUIET_FOR = 10_000;

export async function roll() {
  const raws = realCorpus().map(({ raw }) => raw);
  const [rolls, gzips, disks] = [[], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    const measure = async (server, data) => {
      await sendBurst(server.smtp, prepared(raws));
      await server.searchable();
      // The index tidies itself after a burst, which is no part of the roll.
      await sleep(2000);
      let bag;
      rolls.push(await timed(async () => (bag = await server.json('/v1/archives', { method: 'POST' }))));
      assert.equal(bag.count, raws.length);
      await server.stop();
      disks.push(['archive', 'mail.db', 'index.db'].map((name) => sizeOf(join(data, name))));
      execFileSync('sh', ['-c', 'gzip -dc "$0"/data/messages.mbox.gz > plain', bag.location], { cwd: data });
      gzips.push(await timed(() => execFileSync('gzip', ['-6', 'plain'], { cwd: data })));
    };
    await withReceiver('Mailcask', measure, ['--archive-compress']);
  }
  report(
    'Roll, share of the speed of gzip -6',
    median(gzips) / median(rolls),
    `${shown(median(rolls))} against ${shown(median(gzips))} ms`,
    { least: 0.5 },
  );
  const rawSize = raws.reduce((sum, { length }) => sum + length, 0);
  const [bags, store, index] = [0, 1, 2].map((at) => median(disks.map((sizes) => sizes[at])) / rawSize);
  report(
    'Disk after it, share of the raw mail',
    bags + store + index,
    `bags ${bags.toFixed(2)}, store ${store.toFixed(2)}, index ${index.toFixed(2)}`,
    { most: 0.9 },
  );
}

/** The times of the 250s of a steady 150 or so messages a second, for as long as `work` takes. */
async function repliesDuring(server, wires, work) {
  const times = [];
  let done = false;
  const senders = Array.from({ length: PACE.connections }, async () => {
    const client = await SmtpClient.connect(server.smtp);
    while (!done) {
      times.push(await deliver(client, wires[(times.length * 2477) % wires.length]));
      await sleep(PACE.pause * 2 * Math.random());
    }
    client.close();
  });
  await work().finally(() => (done = true));
  await Promise.all(senders);
  return times;
}

/** By another process, so that reading it does not delay the senders. */
async function download(url) {
  assert.deepEqual(await once(spawn('curl', ['-sf', '--noproxy', '*', '-o', '/dev/null', url]), 'exit'), [
    0,
    null,
  ]);
}

export async function latency() {
  const wires = prepared(realCorpus().map(({ raw }) => raw));
  const repeated = (path) => async (server) => {
    for (const end = performance.now() + QUIET_FOR / 2; performance.now() < end;)
      await download(server.url + path);
  };
  const works = {
    quiet: () => sleep(QUIET_FOR),
    'a heavy query': repeated(`/v1/histogram?q=${encodeURIComponent('-subject:zq (a OR e OR s)')}`),
    'an export': repeated('/v1/export?format=mbox'),
    'a roll': async (server) =>
      assert.ok((await server.json('/v1/archives', { method: 'POST' })).count > BACKGROUND),
  };
  const tails = {};
  for (let round = 0; round < Math.min(ROUNDS, 3); round++) {
    await withScratch(async (data) => {
      await fill(data, BACKGROUND);
      const server = await startMailcask(data, ['--archive-compress']);
      try {
        await repliesDuring(server, wires, () => sleep(3000));
        for (const [name, work] of Object.entries(works))
          (tails[name] ??= []).push(quantile(await repliesDuring(server, wires, () => work(server)), 0.99));
      } finally {
        await server.stop();
      }
    });
  }
  const quiet = median(tails.quiet);
  for (const name of Object.keys(works).slice(1))
    report(
      `99th percentile of the 250 during ${name}`,
      median(tails[name]) / quiet,
      `${shown(median(tails[name]))} against ${shown(quiet)} ms`,
      { most: 3 },
    );
}
