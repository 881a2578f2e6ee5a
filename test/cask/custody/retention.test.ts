import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openDatabase } from '../../../src/cask/store/sqlite.js';
import { DAY, openFolder, putAged, subjectsIn, threeBags, verify } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { bagsIn, scratch, sinkWith } from '../../support/sink.js';

const sizeOf = (folder) =>
  readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

test('by default nothing expires', async () => {
  const { data, cask } = await threeBags();
  expect(await cask.custody.expire()).toMatchObject({ count: 0 });
  await expect(openFolder({ data, retention: { maxAge: '6m' } })).rejects.toThrow('30min, 12h, 30d, 6mo');
  expect(await mailcask(['expire', '--data', data])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('kept for ever'),
  });
});

test.for(['journal', 'catch-all'])(
  'in a %s an expired bag keeps its tag files, and the chain verifies',
  async (profile) => {
    const { data, cask, bags } = await threeBags({ profile });
    const expire = async (...args) =>
      (await mailcask(['expire', '--data', data, '--retention-max-age', '150d', '--json', ...args])).json();
    const dry = await expire('--dry-run');
    expect(dry).toMatchObject({
      count: 4,
      held: 0,
      bags: [expect.stringContaining('00000001'), expect.stringContaining('00000002')],
    });
    expect([cask.status().messages, bagsIn(data)]).toEqual([7, bags]);
    expect(await expire()).toEqual({ ...dry, dryRun: false });
    expect(await subjectsIn(cask)).toEqual(['c1', 'c2', 'unrolled']);
    expect(
      bags.map((bag) => [existsSync(join(bag, 'data')), existsSync(join(bag, 'tagmanifest-sha256.txt'))]),
    ).toEqual([
      [false, true],
      [false, true],
      [true, true],
    ]);
    expect(cask.listArchives({ before: 4 }).map(({ state }) => state)).toEqual([
      'sealed',
      'expired',
      'expired',
    ]);
    for (const bagsOnly of [false, true]) expect((await verify(data, { bagsOnly })).problems).toEqual([]);
  },
);

test('a catch-all also expires by count and size, and a journal refuses to', async () => {
  const { data, cask } = await threeBags({ profile: 'catch-all' });
  const expire = async (retention) => (await openFolder({ data, retention })).custody.expire();
  await expire({ maxMessages: 4 });
  expect(await subjectsIn(cask)).toEqual(['b2', 'c1', 'c2', 'unrolled']);
  await expire({ maxBytes: cask.status().bytes - 1 });
  expect(await subjectsIn(cask)).toEqual(['c1', 'c2', 'unrolled']);
  for (const retention of [{ maxMessages: 1 }, { maxBytes: '1MB' }])
    await expect(openFolder({ data: scratch(), profile: 'journal', retention })).rejects.toThrow(
      'only by age',
    );
});

test('disk space really comes back, from bags, store and index', async () => {
  const data = scratch();
  const cask = await openFolder({ data, profile: 'journal', retention: { maxAge: '1d' } });
  for (let at = 0; at < 400; at++) {
    putAged(cask, `Number ${at}`, 2, { body: randomBytes(10_000).toString('hex').replace(/.{8}/g, '$& ') });
    if (at === 200) await cask.archives.archiveEmails();
  }
  await cask.indexed();
  const full = sizeOf(data);
  await cask.custody.expire();
  await cask.close();
  expect(sizeOf(data) / full).toBeLessThan(0.05);
});

test('a server expires mail as it comes of age', async () => {
  let time = Date.now();
  const sink = await sinkWith(
    { profile: 'journal', retention: { maxAge: '7y', grace: '1s' }, verify: { every: 'off' } },
    { now: () => time },
  );
  const id = await sink.send();
  time += 7 * 365 * DAY + 1;
  await expect.poll(() => sink.cask.status().messages).toBe(0);
  expect(sink.cask.custody.audit().entries).toContainEqual(
    expect.objectContaining({ action: 'expire', actor: 'mailcask', messages: [id] }),
  );
});

test('held mail survives retention until the last hold on it is lifted', async () => {
  const { data, cask, bags } = await threeBags({ retention: { maxAge: '1d' } });
  const hold = (...args) => mailcask(['hold', ...args, '--data', data]);
  expect(
    (await hold('place', 'Case 7', 'subject:a1', 'OR', 'subject:late', '--reason', 'Court order')).stdout,
  ).toContain('holds 1 message');
  await hold('place', 'second', 'subject:a1', '-is:tagged');
  putAged(cask, 'late', 5);
  expect(await cask.custody.expire()).toMatchObject({ count: 5, held: 2 });
  expect(await subjectsIn(cask)).toEqual(['a1', 'late', 'unrolled']);
  expect((await hold('list', '--json')).json().holds).toMatchObject([
    { name: 'Case 7', count: 2, reason: 'Court order' },
    { name: 'second' },
  ]);
  expect((await hold('list')).stdout).toContain('Court order');
  expect((await verify(data)).problems).toEqual([]);

  await hold('lift', 'case 7');
  await cask.custody.expire();
  expect([await subjectsIn(cask), existsSync(join(bags[0], 'data'))]).toEqual([['a1', 'unrolled'], true]);
  await hold('lift', 'second');
  await cask.custody.expire();
  expect([await subjectsIn(cask), existsSync(join(bags[0], 'data'))]).toEqual([['unrolled'], false]);

  await hold('place', 'all', '--all');
  for (const [args, status, problem] of [
    [['place', 'x'], 2, 'either a query or --all'],
    [['place', 'x', 'before:never'], 2, 'Bad query'],
    [['place', 'ALL', 'word'], 1, 'already'],
    [['lift', 'x'], 1, 'There is no hold "x"'],
  ])
    expect(await hold(...args)).toMatchObject({ status, stderr: expect.stringContaining(problem) });
});

test('held mail survives every delete, also if it has only just arrived', async () => {
  const sink = await sinkWith({ retention: { maxMessages: 1 } });
  await sink.request('/v1/holds', { method: 'POST', json: { name: 'case', query: 'secret' } });
  const id = await sink.send({ subject: 'Kept', text: 'A secret' });
  expect(await sink.json(`/v1/messages/${id}`, { method: 'DELETE' })).toMatchObject({
    status: 409,
    code: 'HELD',
    detail: expect.stringContaining('case'),
  });
  for (const [path, json] of [
    ['/v1/messages'],
    ['/v1/messages?q=secret'],
    ['/api/v1/messages'],
    ['/api/v1/messages', { IDs: [id] }],
    [`/api/v1/messages/${id}`],
    ['/api/v1/search?query=secret'],
  ])
    await sink.request(path, { method: 'DELETE', json });
  for (const subject of ['Older', 'Newest']) await sink.send({ subject });
  await expect.poll(() => sink.subjects('')).toEqual(['Newest', 'Kept']);
  expect(await sink.json('/v1/messages', { method: 'DELETE' })).toEqual({ deleted: 1, held: 1 });
  expect(await sink.json(`/v1/messages/${id}/holds`)).toEqual({ holds: ['case'] });
  expect((await sink.request('/v1/holds/case', { method: 'DELETE' })).status).toBe(204);
  expect(await sink.json('/v1/messages', { method: 'DELETE' })).toEqual({ deleted: 1 });
  expect((await verify(sink.data)).problems).toEqual([]);
});

test('no change of mailbox or tags, and no passing of time, gets mail out of a hold', async () => {
  let time = Date.now();
  const cask = await openFolder({ data: scratch() }, { now: () => time });
  const [early, tagged] = [putAged(cask, 'early', 9, { mailbox: 'ann' }), putAged(cask, 'tagged', 9)];
  for (const [name, query] of Object.entries({ a: 'mailbox:ann', b: 'tag:legal', c: 'newer:2d' }))
    await cask.holds.place(name, query);
  const late = putAged(cask, 'late', 9, { mailbox: 'ann' });
  putAged(cask, 'recent', 1);
  putAged(cask, 'free', 9);
  for (const id of [early, late]) await cask.update(id, { mailbox: 'elsewhere' });
  await cask.update(tagged, { tags: ['legal'] });
  await cask.edits.renameTag('legal', 'other');
  time += 30 * DAY;
  expect(await cask.deleteMatching('')).toBe(1);
  expect(await subjectsIn(cask)).toEqual(['early', 'late', 'recent', 'tagged']);
});

test('a hold that is placed while a delete waits for the index is honoured', async () => {
  const cask = await openFolder({ data: scratch() });
  await cask.holds.place('first', 'unrelated');
  const id = putAged(cask, 'wanted');
  const deleting = expect(cask.delete(id)).rejects.toMatchObject({ code: 'HELD' });
  await Promise.all([cask.holds.place('second', 'subject:wanted'), deleting]);
});

test('the audit log says who searched, read, exported, held and expired what, and is sealed into a bag', async () => {
  const token = 'a-token-of-some-length';
  const sink = await sinkWith({
    profile: 'journal',
    http: { tokens: [{ name: 'ann', role: 'admin', token }] },
  });
  const id = await sink.send({ attachments: [{ filename: 'a.txt', content: 'A' }] });
  const asAnn = async (path, init) =>
    (await sink.request(path, { ...init, headers: { authorization: `Bearer ${token}` } })).text();
  for (const path of [
    '/v1/messages?q=hello',
    '/v1/messages?q=hello',
    `/v1/messages/${id}`,
    `/api/v1/message/${id}/raw`,
    `/v1/messages/${id}/attachments/1`,
    '/v1/export?q=body&format=csv',
    '/v1/messages/none',
  ])
    await asAnn(path);
  await asAnn('/v1/holds', { method: 'POST', json: { name: 'case', query: '"other\u001b[2J"' } });
  await asAnn('/v1/archives/1');
  await mailcask(['show', id, '--data', sink.data]);
  await mailcask(['expire', '--retention-max-age', '1ms', '--data', sink.data]);

  const entries = JSON.parse(await asAnn('/v1/audit')).entries.toReversed();
  const ann = { actor: 'ann', via: 'http', address: '127.0.0.1' };
  expect(entries).toMatchObject([
    { ...ann, action: 'search', query: 'hello', sealedIn: 1 },
    { ...ann, action: 'read', messages: [id] },
    { ...ann, action: 'read', messages: [id], part: 'raw' },
    { ...ann, action: 'read', messages: [id], part: 'attachment 1' },
    { ...ann, action: 'export', query: 'body', format: 'csv' },
    { ...ann, action: 'hold', hold: 'case', sealedIn: 1 },
    { ...ann, action: 'download-bag', bag: 1, sealedIn: null },
    { via: 'cli', action: 'read', messages: [id] },
    { via: 'cli', action: 'expire', messages: [id] },
  ]);
  expect((await mailcask(['roll', '--data', sink.data])).stdout).toContain('Sealed the audit log');
  expect((await mailcask(['roll', '--data', sink.data])).stdout).toBe('Nothing to roll.\n');
  const sealed = bagsIn(sink.data).flatMap((bag) =>
    readFileSync(join(bag, 'audit.jsonl'), 'utf8').trimEnd().split('\n'),
  );
  expect(sealed.map((line) => JSON.parse(line).id)).toEqual(entries.map((entry) => entry.id));
  expect((await mailcask(['audit', '--data', sink.data])).stdout).toMatch(
    /ann +127.0.0.1 +hold +1 +hold="case" query="\\"other\\u001b/,
  );

  const db = openDatabase(join(sink.data, 'mail.db'));
  for (const change of [
    'DELETE FROM audit',
    "UPDATE audit SET line = ''",
    'UPDATE audit SET sealed_in = NULL',
  ])
    expect(() => db.exec(change)).toThrow('append-only');
  db.close();
});

test('a catch-all logs reads only when asked to, and a journal cannot be asked not to', async () => {
  for (const [audit, count] of [
    [{}, 0],
    [{ enabled: true }, 1],
  ]) {
    const sink = await sinkWith({ audit });
    await mailcask(['list', '--data', sink.data]);
    expect(sink.cask.custody.audit().entries).toHaveLength(count);
  }
  await expect(sinkWith({ profile: 'journal', audit: { enabled: false } })).rejects.toThrow(
    'always keeps an audit log',
  );
  await expect(sinkWith({ profile: 'journal', archive: { sign: false } })).rejects.toThrow('always signs');
});
