import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { WordMerge } from '../../../src/cask/search/word-merge.js';
import { openDatabase } from '../../../src/cask/store/sqlite.js';
import { statementCache } from '../../../src/cask/store/statements.js';
import { Store } from '../../../src/cask/store/store.js';
import { caskWith, mail, put, scratch, sinkWith } from '../../support/sink.js';

const SEARCH = `
  const { existsSync, readFileSync } = require('node:fs');
  const [pattern, ...paths] = process.argv.slice(1);
  const found = paths.filter(existsSync).flatMap((path) => readFileSync(path, 'latin1').match(RegExp(pattern, 'g')) ?? []);
  console.log(JSON.stringify([...new Set(found)]));`;

/** Another process reads the files, as closing one of them here would drop SQLite's locks on it. */
function traces(data, pattern = 'quokka[a-z]+') {
  const paths = readdirSync(data).flatMap((name) => (/\.db(-wal)?$/.test(name) ? join(data, name) : []));
  return JSON.parse(spawnSync(process.execPath, ['-e', SEARCH, pattern, ...paths]).stdout.toString());
}

async function putSecret(cask) {
  const file = 'Content-Type: text/plain\r\nContent-Disposition: attachment; filename=quokkafile.txt\r\n';
  const raw = mail('quokkasubject', 'quokkabody and more\r\n'.repeat(70_000), file);
  const id = await put(cask, raw, { from: 'quokkaenvelope@example.com' }, 'quokkabox');
  await cask.update(id, { tags: ['quokkatag'] });
  return id;
}

const putOthers = (cask, length) =>
  Promise.all(Array.from({ length }, (_, at) => put(cask, mail(`other ${at}`, 'needle'))));

test.for(['before', 'after'])(
  'a server scrubs mail that is deleted %s its roll, while more arrives',
  async (when) => {
    const { cask, data } = await sinkWith();
    await putOthers(cask, 200);
    const id = await putSecret(cask);
    await cask.indexed();
    if (when === 'after') await cask.archives.archiveEmails();
    expect(traces(data)).toContain('quokkasubject');

    await cask.delete(id);
    await expect.poll(() => putOthers(cask, 5).then(() => traces(data))).toEqual([]);
    expect(await cask.count('needle')).toBe(cask.status().messages);
  },
);

test('closing finishes the scrub, also while another connection keeps the WAL files', async () => {
  const data = scratch();
  const bystander = await caskWith({ data });
  const cask = await caskWith({ data });
  await putOthers(cask, 20);
  const id = await putSecret(cask);
  await cask.indexed();
  await cask.delete(id);
  await cask.close();
  expect(traces(data)).toEqual([]);
  expect(await bystander.count('needle')).toBe(20);
});

test('a server finishes the scrub that an earlier process did not get to', async () => {
  const data = scratch();
  const cask = await caskWith({ data });
  await putOthers(cask, 20);
  const id = await putSecret(cask);
  await cask.indexed();
  await cask.close();
  const store = new Store(data);
  store.commit(() => store.removals.deleteMessages([id]));
  store.close();
  expect(traces(data)).not.toEqual([]);

  await sinkWith({ data });
  await expect.poll(() => traces(data)).toEqual([]);
});

test('rounds of random deletes leave nothing of that mail, and all of the rest', async () => {
  const random = new Random(process.env.SEED ?? 2026);
  const data = scratch();
  const kept = new Map();
  for (let round = 0, count = 0; round < 4; round++) {
    const cask = await caskWith({ data });
    const arrivals = Array.from({ length: 200 }, async () => {
      const word = `qz${count++}zq`;
      const raw = mail(word, `${word} needle\r\n`.repeat(random.integer(1, 150)));
      kept.set(await put(cask, raw, { from: `${word}@example.com` }), word);
    });
    await Promise.all(arrivals);
    if (round !== 1) await cask.indexed();
    if (round === 2) await cask.archives.archiveEmails();
    for (const id of [...kept.keys()].filter(() => random.chance(0.3))) {
      await cask.delete(id);
      kept.delete(id);
    }
    expect(await cask.count('needle')).toBe(kept.size);
    await cask.close();
    expect(traces(data, 'qz\\d+zq').sort()).toEqual([...kept.values()].sort());
  }
});

function wordTable() {
  const db = openDatabase(':memory:');
  db.exec("CREATE VIRTUAL TABLE words USING fts5 (text, content = '', contentless_delete = 1)");
  db.exec("INSERT INTO words (words, rank) VALUES ('usermerge', 2), ('deletemerge', 0)");
  const sql = statementCache(db);
  return {
    sql,
    add: db.transaction((from, to, textOf) => {
      for (let key = from; key < to; key++)
        sql('INSERT INTO words (rowid, text) VALUES (?, ?)').run(BigInt(key), textOf(key));
    }),
    remove: (key) => sql('DELETE FROM words WHERE rowid = ?').run(BigInt(key)),
    stepOf: (merge) => db.transaction(() => merge.step()),
  };
}

test('a merge of many steps ends although rows come and go between them', () => {
  const { sql, add, remove, stepOf } = wordTable();
  sql("INSERT INTO words (words, rank) VALUES ('pgsz', 64)").run();
  add(0, 8000, (key) => (key === 0 ? 'quokka' : `a${key} z${key}`));
  remove(0);
  const hasSecret = () => sql("SELECT 1 FROM words_data WHERE instr(block, CAST('quokka' AS BLOB))").get();
  expect(hasSecret()).toBeDefined();

  const step = stepOf(new WordMerge(sql, 'words'));
  let steps = 1;
  for (; !step() && steps < 100; steps++) {
    add(8000 + steps, 8001 + steps, () => 'new');
    remove(steps);
  }
  expect([steps > 3, steps < 100, hasSecret()]).toEqual([true, true, undefined]);
});

test('thousands of merges with no new mail between them leave the table sound', () => {
  const { sql, add, remove, stepOf } = wordTable();
  add(0, 2200, () => 'needle');
  for (let key = 0; key < 2100; key++) {
    remove(key);
    expect(stepOf(new WordMerge(sql, 'words'))()).toBe(true);
  }
  expect(sql("SELECT count(*) FROM words WHERE words MATCH 'needle'").pluck().get()).toBe(100);
});
