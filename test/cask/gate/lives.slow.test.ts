// Random lives of a journal. `STEPS=10000` plays more of them, `SEED=7` others, and `LIFE=12` only that one.
import { afterAll, expect, test } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { buckets } from '../../support/bucket.js';
import { JournalLife } from '../../support/journal-life.js';
import { scratch } from '../../support/sink.js';

const STEPS_IN_A_LIFE = 50;
const { STEPS = 200, SEED = 2026, LIFE } = process.env;
const lives = LIFE ? [Number(LIFE)] : Array.from({ length: STEPS / STEPS_IN_A_LIFE }, (_, at) => at + 1);

const newBucket = buckets();
const tally = {};

test.for(lives)(
  'in life %i, held and young mail can be read after each step, and a sound primary expires the rest',
  { timeout: 300_000 },
  async (number) => {
    const random = new Random(`${SEED} ${number}`);
    const life = new JournalLife(
      scratch(),
      () => random.next(),
      number % 3 === 0 ? await newBucket() : undefined,
    );
    await life.live(STEPS_IN_A_LIFE);
    expect(life.story.length).toBeGreaterThanOrEqual(STEPS_IN_A_LIFE);
    for (const [outcome, count] of Object.entries(life.tally)) tally[outcome] = (tally[outcome] ?? 0) + count;
  },
);

afterAll(() => {
  if (process.env.STEPS) process.stderr.write(`${JSON.stringify(tally)}\n`);
});
