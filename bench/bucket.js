// What a message costs on its whole way, from SMTP into a bucket on Ceph and from there into another node's index.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CreateBucketCommand, S3Client, paginateListObjectsV2 } from '@aws-sdk/client-s3';
import { mailcask } from '../test/support/processes.js';
import { startS3 } from '../test/support/s3-server.js';
import { ROUNDS, median, report, shown, sizeOf, timed } from './figures.js';
import { nthMessage } from './large-mail.js';
import { prepared, sendBurst } from './load.js';
import { startMailcask, withScratch } from './receivers.js';

const COUNT = 60_000;
const BAGS = 3;
const READS = 200;
const BUCKET = 'bench';

/** From the first connection until all mail is searchable here and evicted to the bucket. */
async function ship(data, flags, wires) {
  const server = await startMailcask(data, [
    ...[...flags, '--profile', 'journal', '--node', 'mx', '--archive-compress'],
    ...['--archive-s3-evict-after', '0'],
  ]);
  try {
    const time = await timed(async () => {
      for (let at = 0; at < COUNT; at += COUNT / BAGS) {
        await sendBurst(server.smtp, wires.slice(at, at + COUNT / BAGS));
        assert.equal((await server.json('/v1/archives', { method: 'POST' })).count, COUNT / BAGS);
      }
      while ((await server.json('/v1/status')).bucket.evictedBags < BAGS) await sleep(100);
    });
    return { time, read: await readTime(server) };
  } finally {
    await server.stop();
  }
}

/** Of messages that lie far apart, so that no read profits from the one before. */
async function readTime(server) {
  const times = [];
  for (let at = 0; at < READS; at++) {
    const { messages } = await server.json(`/v1/messages?q=serial${(at * 7919) % COUNT}x`);
    // The word is lost where it follows the last boundary.
    if (messages.length === 0) continue;
    const url = `${server.url}/v1/messages/${messages[0].id}/raw`;
    times.push(
      await timed(async () =>
        assert.equal((await (await fetch(url)).arrayBuffer()).byteLength, messages[0].size),
      ),
    );
  }
  return median(times);
}

function follow(data, flags) {
  return timed(async () => {
    const result = await mailcask(['sync', '--data', data, '--node', 'reader', '--json', ...flags], {
      env: process.env,
    });
    assert.equal(result.json().readMessages, COUNT, result.stderr);
  });
}

async function objectSizes(client, Prefix) {
  const sizes = { bags: 0, catalogue: 0 };
  for await (const { Contents } of paginateListObjectsV2({ client }, { Bucket: BUCKET, Prefix }))
    for (const { Key, Size } of Contents) sizes[Key.endsWith('.parquet') ? 'catalogue' : 'bags'] += Size;
  return sizes;
}

async function measure(client, endpoint, wires) {
  const rounds = [];
  for (let round = 0; round < Math.min(ROUNDS, 3); round++) {
    const flags = (name) => [
      ...['--archive-s3-bucket', BUCKET, '--archive-s3-endpoint', endpoint],
      ...['--archive-s3-prefix', `${name}-${round}`],
    ];
    const plain = await withScratch(async (data) => ({
      ...(await ship(data, flags('plain'), wires)),
      local: sizeOf(join(data, 'mail.db')) + sizeOf(join(data, 'index.db')),
    }));
    const catalogued = await withScratch((data) =>
      ship(data, [...flags('both'), '--archive-formats', 'mbox,parquet'], wires),
    );
    const following = await withScratch((data) => follow(data, flags('plain')));
    rounds.push({
      ...plain,
      catalogued: catalogued.time,
      following,
      ...(await objectSizes(client, `both-${round}/`)),
    });
  }
  return (key) => median(rounds.map((figures) => figures[key]));
}

export async function bucket() {
  const raws = Array.from({ length: COUNT }, (_, n) => nthMessage(n));
  const { endpoint, stop } = await startS3({ ceph: true });
  const client = new S3Client({ endpoint, region: 'us-east-1', forcePathStyle: true });
  let of;
  try {
    await client.send(new CreateBucketCommand({ Bucket: BUCKET }));
    of = await measure(client, endpoint, prepared(raws));
  } finally {
    client.destroy();
    await stop();
  }
  const rate = (key) => `${shown((COUNT / of(key)) * 1000)} a second`;
  report(
    'From SMTP to the bucket with a catalogue, share of the speed without',
    of('time') / of('catalogued'),
    `${rate('catalogued')} against ${rate('time')}`,
  );
  report('Following, against receiving', of('time') / of('following'), rate('following'));
  const rawSize = raws.reduce((sum, { length }) => sum + length, 0);
  const each = (size) => `${shown(size / COUNT)} of ${shown(rawSize / COUNT)} bytes a message`;
  report('Bags in the bucket, share of the raw mail', of('bags') / rawSize, each(of('bags')));
  report('Their catalogues', of('catalogue') / rawSize, each(of('catalogue')));
  report('Store and index after eviction', of('local') / rawSize, each(of('local')));
  console.log(`     Reading an evicted message takes ${shown(of('read'))} ms`);
}
