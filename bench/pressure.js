// Many connections, large messages, and more mail than the index can follow. The peak of memory is read from /proc.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SmtpClient, idIn } from '../test/support/smtp-client.js';
import { realCorpus } from './corpus.js';
import { report, shown, timed } from './figures.js';
import { deliver, prepared, sendBurst } from './load.js';
import { withReceiver } from './receivers.js';

const MB = 2 ** 20;
const MEMORY_CAP = 1024;

export const peakOf = ({ pid }) =>
  Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;

async function manyConnections(server, wires) {
  const clients = await Promise.all(Array.from({ length: 1000 }, () => SmtpClient.connect(server.smtp)));
  await Promise.all(
    clients.map(async (client, at) => {
      for (let n = 0; n < 6; n++) await deliver(client, wires[at * 6 + n]);
    }),
  );
  await server.searchable();
  assert.equal((await server.json('/v1/status')).indexed, 6000);
  for (const client of clients) client.close();
  report(
    '1,000 open connections, share of 1 GB of memory',
    peakOf(server) / MEMORY_CAP,
    `6,000 messages, none refused, ${shown(peakOf(server))} MB`,
    { most: 1 },
  );
}

async function largeMessages(server) {
  const line = `${'QUJD'.repeat(19)}\r\n`;
  const body = Buffer.alloc(Math.floor((50 * MB - 200) / line.length) * line.length, line);
  const header = (n) =>
    `Subject: ${n}\r\nContent-Type: application/octet-stream\r\nContent-Transfer-Encoding: base64\r\n\r\n`;
  const ids = await Promise.all(
    Array.from({ length: 20 }, async (_, n) => {
      const client = await SmtpClient.connect(server.smtp);
      await client.begin();
      for (const piece of [header(n), body, '.\r\n']) client.socket.write(piece);
      return idIn(await client.reply().finally(() => client.close()));
    }),
  );
  await server.searchable();
  const peak = peakOf(server);
  for (const [n, id] of ids.entries()) {
    const bytes = await (await fetch(`${server.url}/v1/messages/${id}/raw`)).arrayBuffer();
    assert.equal(
      createHash('sha256').update(Buffer.from(bytes)).digest('hex'),
      createHash('sha256').update(header(n)).update(body).digest('hex'),
    );
  }
  report(
    'Twenty 50 MB messages at once, share of 1 GB of memory',
    peak / MEMORY_CAP,
    `none refused, all whole, ${shown(peak)} MB`,
    { most: 1 },
  );
}

async function overload(server, wires) {
  const lag = async () =>
    Number(
      /^mailcask_index_lag_messages (\d+)/m.exec(await (await fetch(`${server.url}/metrics`)).text())[1],
    );
  const all = Array(8).fill(wires).flat();
  const sending = await timed(() => sendBurst(server.smtp, all));
  const behind = await lag();
  assert.ok(behind > 0, 'the load was no overload');
  // Only the metric is watched, as a search would hurry the index.
  const draining = await timed(async () => {
    while ((await lag()) > 0) await sleep(200);
  });
  report(
    'Draining after an overload, share of its time',
    draining / sending,
    `${shown((all.length / sending) * 1000)} a second for ${shown(sending / 1000)} s left ${shown(behind)} behind, gone in ${shown(draining / 1000)} s`,
  );
}

export async function pressure() {
  const wires = prepared(realCorpus().map(({ raw }) => raw));
  for (const trial of [manyConnections, largeMessages, overload])
    await withReceiver('Mailcask', (server) => trial(server, wires));
}
