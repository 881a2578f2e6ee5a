// startSink takes short cuts: it copies a blank mail.db, and indexes small mail without a thread. The results must be
// those of a server that takes none.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { expect, onTestFinished, test } from 'vitest';
import { silentLog } from '../../src/base/log.js';
import { SearchIndex } from '../../src/cask/search/search-index.js';
import { createBlankStore } from '../../src/cask/store/blank-store.js';
import { Store } from '../../src/cask/store/store.js';
import { generateMail, startSink } from '../../src/index.js';
import { scratch, sendTo, sinkWith } from '../support/sink.js';

function describeFile(store) {
  onTestFinished(() => store.close());
  const db = new Database(join(store.folder, 'mail.db'));
  onTestFinished(() => db.close());
  const pragmas = ['user_version', 'application_id', 'journal_mode', 'auto_vacuum', 'integrity_check'];
  return {
    schema: db.prepare('SELECT name, sql FROM sqlite_schema').all(),
    facts: db.prepare('SELECT name FROM facts ORDER BY name').all(),
    pragmas: pragmas.map((name) => db.pragma(name)),
    isPrimary: store.role.isPrimary,
  };
}

test('a copied blank store equals a migrated one, and has an id of its own', async () => {
  const first = await createBlankStore(scratch());
  const second = await createBlankStore(scratch());
  const migrated = describeFile(new Store(scratch()));
  expect(describeFile(first)).toEqual(migrated);
  expect(describeFile(second)).toEqual(migrated);
  expect(first.fact('storeId')).not.toBe(second.fact('storeId'));
});

test('mail of every kind is found as on a server that indexes on threads', async () => {
  const quick = await startSink();
  onTestFinished(() => quick.close());
  const usual = await sinkWith();
  for await (const { raw } of generateMail({ count: 12, seed: 3 })) {
    for (const { smtp } of [quick, usual]) await sendTo(smtp, { raw });
    // Reading after each message keeps the backlog small enough for the calling thread.
    await quick.list('nothing');
  }
  for (const query of ['', 'has:attachment', 'the', 'from:example']) {
    const found = await quick.list(query);
    expect(found.map(({ subject }) => subject)).toEqual(await usual.subjects(query));
  }
  expect(await quick.list()).toHaveLength(12);
});

test('large mail goes to a thread, and small mail around it is not lost', async () => {
  const sink = await startSink();
  onTestFinished(() => sink.close());
  await sendTo(sink.smtp, { subject: 'before' });
  await sink.waitFor('before');
  await sendTo(sink.smtp, { subject: 'large', text: `needle ${'hay '.repeat(100_000)}` });
  await sendTo(sink.smtp, { subject: 'after' });
  expect(await sink.waitFor('needle', { timeout: '50s' })).toMatchObject({ subject: 'large' });
  expect((await sink.list()).map(({ subject }) => subject)).toEqual(['after', 'large', 'before']);
});

test('a sink that is closed at once leaves nothing to fail later', async () => {
  const sink = await startSink();
  await sink.close();
  await expect(sink.list()).rejects.toMatchObject({ code: 'CLOSED' });
});

test('an index that was closed before its first use is not opened by work that is still ending', async () => {
  const store = await createBlankStore(scratch());
  onTestFinished(() => store.close());
  const index = new SearchIndex(store, silentLog, { threads: 1, isTemporary: true });
  const reading = expect(index.read(0, () => 'read')).rejects.toMatchObject({ code: 'CLOSED' });
  await index.close();
  await reading;
  index.tidy();
  expect(index.countUnindexed()).toBe(0);
  expect(existsSync(join(store.folder, 'index.db'))).toBe(false);
});
