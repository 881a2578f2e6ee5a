// How fast each receiver takes the real corpus, from a cold start, in interleaved rounds.
import assert from 'node:assert/strict';
import { realCorpus } from './corpus.js';
import { ROUNDS, median, report, shown, timed } from './figures.js';
import { prepared, sendAlone, sendBurst } from './load.js';
import { RECEIVERS, withReceiver } from './receivers.js';

const SENT_ALONE = 500;

export async function accept() {
  const wires = prepared(realCorpus().map(({ raw }) => raw));
  const rates = { searchable: [] };
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of Object.keys(RECEIVERS)) {
      await withReceiver(name, async (receiver) => {
        const sending = await timed(() => sendBurst(receiver.smtp, wires));
        (rates[name] ??= []).push((wires.length / sending) * 1000);
        if (name === 'Postfix') assert.equal(receiver.queued(), wires.length);
        if (name !== 'Mailcask') return;
        rates.searchable.push((wires.length / (sending + (await timed(receiver.searchable)))) * 1000);
        assert.equal((await receiver.json('/v1/status')).indexed, wires.length);
      });
    }
  }
  const against = (ours, peer) => [
    median(rates[ours]) / median(rates[peer]),
    `${shown(median(rates[ours]))} against ${shown(median(rates[peer]))} a second`,
  ];
  report('Accepted, times Postfix', ...against('Mailcask', 'Postfix'), { least: 3 });
  report('Accepted, times MailDev', ...against('Mailcask', 'MailDev'), { least: 5 });
  report('Accepted, share of the ceiling', ...against('Mailcask', 'ceiling'));
  report("Searchable, times MailDev's accepting", ...against('searchable', 'MailDev'), { least: 2.5 });
}

export async function connect() {
  const wires = prepared(realCorpus().flatMap(({ raw }, at) => (at % 12 === 0 ? [raw] : []))).slice(
    0,
    SENT_ALONE,
  );
  const times = { Mailcask: [], Postfix: [] };
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of Object.keys(times)) {
      await withReceiver(name, async ({ smtp }) => {
        const each = [];
        for (const wire of wires) each.push(await sendAlone(smtp, wire));
        times[name].push(median(each));
      });
    }
  }
  const [ours, theirs] = Object.values(times).map(median);
  report(
    "A connection for each message, share of Postfix's time",
    ours / theirs,
    `${shown(ours)} against ${shown(theirs)} ms`,
    { most: 1 },
  );
}
