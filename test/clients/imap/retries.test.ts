import { expect, test } from 'vitest';
import { MAX_MISSED, formatBoundedBookmark, parseBookmark } from '../../../src/clients/imap/bookmark.js';
import { RetryDelays } from '../../../src/clients/imap/retry-delays.js';

test('a bookmark with too many missed items ends before the first one that it leaves out', () => {
  const missed = Array.from({ length: MAX_MISSED + 5 }, (_, n) => 2 * (n + 1)).reverse();
  const bookmark = parseBookmark(formatBoundedBookmark(7n, 50_000, missed), 7n);
  expect(bookmark).toEqual({ lastUid: 2 * MAX_MISSED + 1, missed: missed.slice(5) });
});

test('the delay before a costly try doubles up to an hour, and a success ends it', () => {
  let now = 0;
  const delays = new RetryDelays(() => now);
  for (const seconds of [30, 60, 120, 240, 480, 960, 1920, 3600, 3600]) {
    delays.noteFailure('item');
    now += seconds * 1000 - 1;
    expect([delays.isDue('item'), delays.isDue('other')]).toEqual([false, true]);
    now++;
    expect(delays.isDue('item')).toBe(true);
  }
  delays.noteFailure('item');
  delays.noteSuccess('item');
  expect(delays.isDue('item')).toBe(true);
});
