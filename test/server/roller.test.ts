import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { Roller } from '../../src/server/roller.js';
import { mailcask } from '../support/processes.js';
import { bagsIn, sinkWith } from '../support/sink.js';

test.for([{ every: '300ms' }, { every: '* * * * * *' }, { maxMessages: 1 }, { maxBytes: '100B' }])(
  'a sink rolls by itself with %j',
  async (archive) => {
    const sink = await sinkWith({ archive });
    await sink.send();
    await expect.poll(() => sink.cask.status().archived).toBe(1);
    expect(bagsIn(sink.data)).toHaveLength(1);
  },
);

test('a roll is due by the schedule or a threshold, and not before', async () => {
  const state = { now: 0, unrolled: 1, unrolledBytes: 1 };
  const rolls = [];
  const roller = new Roller({
    every: '1h',
    maxMessages: 10,
    maxBytes: 1000,
    lastRollAt: 0,
    readUnrolled: () => state,
    roll: async () => ({ count: rolls.push(state.now) }),
    now: () => state.now,
    log: silentLog,
  });
  for (const change of [
    { now: 3_599_999, unrolled: 9, unrolledBytes: 999 },
    { now: 3_600_000 },
    { now: 3_600_001 },
    { now: 3_600_002, unrolled: 10 },
    { now: 9_000_000, unrolled: 0 },
  ]) {
    Object.assign(state, change);
    await roller.rollIfDue();
  }
  expect(rolls).toEqual([3_600_000, 3_600_002]);
});

test('a failed roll keeps the mail, shows in status, and is tried again', async () => {
  const sink = await sinkWith({ archive: { every: 'off', maxMessages: 1 } });
  const obstacle = join(sink.data, 'archive');
  writeFileSync(obstacle, '');
  const id = await sink.send();
  await expect.poll(() => sink.cask.status().rollError?.message).toMatch(/a file is in the way/);
  expect((await mailcask(['status', '--data', sink.data])).stdout).toMatch(
    /Roll error: .*a file is in the way/,
  );
  expect(await sink.cask.get(id)).toMatchObject({ text: 'Body\n', archive: null });

  rmSync(obstacle);
  await expect.poll(() => sink.cask.status()).toMatchObject({ archived: 1, rollError: null });
});
