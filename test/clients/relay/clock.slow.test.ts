import { expect, test } from 'vitest';
import { DAY } from '../../../src/base/units.js';
import { sinkWith } from '../../support/sink.js';

const YEARS = 3650 * DAY;

/** Starts a relay that defers all mail until its faults are cleared, and returns a config that forwards to it. */
async function deferringRelay() {
  const real = await sinkWith({ faults: [{ to: 'a@real.example', code: 451 }] });
  const relay = {
    server: `smtp://127.0.0.1:${real.smtp.port}`,
    allowRecipients: ['@real.example'],
    forward: [{ query: '', to: ['a@real.example'] }],
  };
  return { real, relay };
}

const triesAt = (sink) => () => sink.cask.forwardQueue.due(Number.MAX_SAFE_INTEGER, 1)[0]?.attempts ?? 0;

test.for([YEARS, -YEARS])('queued mail is still sent after the clock was off by %i ms', async (jump) => {
  const { real, relay } = await deferringRelay();
  let offset = 0;
  const sink = await sinkWith({ relay }, { now: () => Date.now() + offset });
  await sink.send();
  await expect.poll(triesAt(sink)).toBeGreaterThan(0);
  const before = triesAt(sink)();
  offset = jump;
  await expect.poll(triesAt(sink)).toBeGreaterThan(before);
  offset = 0;
  await real.request('/v1/faults', { method: 'DELETE' });
  await expect.poll(() => real.subjects('')).toEqual(['Hello']);
});

test.for([YEARS, -YEARS])(
  'mail queued by a run whose clock was off by %i ms is tried and kept',
  async (jump) => {
    const { real, relay } = await deferringRelay();
    const first = await sinkWith({ relay }, { now: () => Date.now() + jump });
    await first.send();
    await expect.poll(triesAt(first)).toBeGreaterThan(0);
    const before = triesAt(first)();
    await first.close();
    const second = await sinkWith({ data: first.data, relay });
    await expect.poll(triesAt(second)).toBeGreaterThan(before);
    await real.request('/v1/faults', { method: 'DELETE' });
    await expect.poll(() => real.subjects('')).toEqual(['Hello']);
  },
);

test('mail is given up once its tries have used up relay.retryFor', async () => {
  const { relay } = await deferringRelay();
  const sink = await sinkWith({ relay: { ...relay, retryFor: '3s' } });
  await sink.send();
  await expect.poll(() => sink.subjects('tag:forward-failed')).toEqual(['Hello']);
});
