import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { MessageWriter } from '../../../src/cask/store/message-writer.js';
import { openDatabase } from '../../../src/cask/store/sqlite.js';
import { Store } from '../../../src/cask/store/store.js';
import { openCask } from '../../../src/index.js';
import { ENVELOPE, caskWith, mail, put, scratch } from '../../support/sink.js';

const arrival = (text, envelope = ENVELOPE) => ({ raw: Buffer.from(text), envelope, mailbox: 'INBOX' });

function openStore() {
  const store = new Store(scratch());
  onTestFinished(() => store.close());
  return store;
}

test('messages that arrive together share one commit', async () => {
  let commits = 0;
  const writer = new MessageWriter(openStore(), { minFree: 0, now: Date.now, onCommit: () => commits++ });
  const ids = await Promise.all(['a', 'b', 'c'].map((text) => writer.accept(arrival(text))));
  expect([new Set(ids).size, commits]).toEqual([3, 1]);
});

test('a message that cannot be written does not take its group with it', async () => {
  const store = openStore();
  const writer = new MessageWriter(store, { minFree: 0, now: Date.now, onCommit: () => {} });
  const outcomes = await Promise.allSettled(
    [arrival('a'), { ...arrival('b'), mailbox: null }, arrival('c')].map((one) => writer.accept(one)),
  );
  expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  expect(store.totals().messages).toBe(2);
});

test('ids sort by receipt, within one millisecond and for mail that is stored late', () => {
  const store = openStore();
  const at = (receivedAt, count) =>
    store.append(Array.from({ length: count }, () => ({ ...arrival('x'), receivedAt })));
  const [burst, next, old] = [at(1e12, 100), at(1e12 + 1, 3), at(0, 2)];
  const ids = [...old, ...burst, ...next];
  expect(ids.toSorted()).toEqual(ids);
  for (const id of ids) expect(id).toMatch(/^[0-9a-z]{20}$/);
});

test('two nodes give different ids in the same millisecond', () => {
  const [a, b] = [openStore(), openStore()].map(
    (store) => store.append([{ ...arrival('x'), receivedAt: 1e12 }])[0],
  );
  expect(a).not.toBe(b);
});

test.for([
  ['a newer format', 'PRAGMA user_version = 99', /format 99.*use a newer Mailcask/],
  ["another program's database", 'CREATE TABLE notes (text)', /belongs to another program/],
])('%s is refused untouched', async ([, sql, message]) => {
  const data = scratch();
  const path = join(data, 'mail.db');
  openDatabase(path).exec(sql).close();
  const before = readFileSync(path);
  await expect(openCask({ data })).rejects.toThrow(message);
  expect(readFileSync(path).equals(before)).toBe(true);
});

test('a mail.db that is no database is named and left alone', async () => {
  const data = scratch();
  writeFileSync(join(data, 'mail.db'), 'not a database '.repeat(100));
  await expect(openCask({ data })).rejects.toThrow(/database file is damaged/);
  expect(readFileSync(join(data, 'mail.db'), 'utf8')).toHaveLength(1500);
});

test('a folder remembers that it is a journal', async () => {
  const data = scratch();
  const earlier = await caskWith({ data });
  const id = await put(earlier, mail('Kept'));
  await (await openCask({ data, profile: 'journal' })).close();

  const later = await caskWith({ data });
  expect(later.config).toMatchObject({ profile: 'journal', archive: { compress: true } });
  for (const cask of [earlier, later]) {
    await expect(cask.delete(id)).rejects.toMatchObject({ code: 'FORBIDDEN' });
    await expect(cask.deleteMatching('')).rejects.toMatchObject({ code: 'FORBIDDEN' });
  }
  await expect(openCask({ data, profile: 'catch-all' })).rejects.toThrow(/it is a journal/);
  expect(later.status().messages).toBe(1);
});
