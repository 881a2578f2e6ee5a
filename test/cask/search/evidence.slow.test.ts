import { copyFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { silentLog } from '../../../src/base/log.js';
import { rebuildStore } from '../../../src/cask/proof/rebuild/rebuild.js';
import { MailFeed } from '../../../src/cask/search/mail-feed.js';
import { MailReader } from '../../../src/cask/search/mail-reader.js';
import { parseQuery } from '../../../src/cask/search/query/query.js';
import { SearchIndex } from '../../../src/cask/search/search-index.js';
import { openDatabase } from '../../../src/cask/store/sqlite.js';
import { Store } from '../../../src/cask/store/store.js';
import { ENVELOPE, caskWith, mail, put, scratch } from '../../support/sink.js';

const FAULTY = new URL('../../fixtures/faulty-index-worker.js', import.meta.url);

function open(folder = scratch(), options = {}) {
  const store = new Store(folder);
  const index = new SearchIndex(store, silentLog, { threads: 1, timeout: 30_000, ...options });
  let closed;
  const close = () => (closed ??= index.close().then(() => store.close()));
  onTestFinished(close);
  const read = (look) => index.read(store.totals().lastSeq, look);
  return {
    folder,
    store,
    index,
    read,
    close,
    add: (raw, receivedAt = 1e12, mailbox = 'INBOX') =>
      store.append([{ raw: Buffer.from(raw), envelope: ENVELOPE, mailbox, receivedAt }])[0],
    remove: (...ids) => store.commit(() => store.removals.deleteMessages(ids)),
    reader: (mailboxes) => new MailReader(store, index, Date.now, new AbortController().signal, mailboxes),
  };
}

/** Opens a folder, changes it, lets the index follow, and returns the index's id. */
async function visit(folder, change = () => undefined) {
  const opened = open(folder);
  change(opened);
  await opened.index.waitUntilIdle(30_000);
  opened.index.tidy();
  const id = await opened.read((reader) => reader.id);
  await opened.close();
  return id;
}

const idAt = ({ store }, seq) => store.range(seq - 1, seq, 1)[0].receipt.id;
const adding = (subject, time) => (opened) => opened.add(mail(subject), time);
const removing =
  (...seqs) =>
  (opened) =>
    opened.remove(...seqs.map((seq) => idAt(opened, seq)));

async function twoCopies() {
  const [one, other] = [scratch(), scratch()];
  await visit(one, ({ add }) => ['a', 'b', 'c', 'd'].map((subject) => add(mail(subject))));
  cpSync(one, other, { recursive: true });
  return [one, other];
}

test.for([
  ['received other mail under the same key', adding('x'), adding('y')],
  ['removed other mail', removing(1), removing(2)],
  ['removed other mail, and then the same', removing(1, 3), removing(2, 3)],
  ['has forgotten removals that the index missed', () => undefined, removing(2)],
  [
    'received other mail and removed it',
    adding('x', 2e12),
    (opened) => opened.remove(opened.add(mail('y'), 3e12)),
  ],
])('an index is made again beside a copy of its store that %s', async ([, changeOne, changeOther]) => {
  const [one, other] = await twoCopies();
  const stale = await visit(one, changeOne);
  await visit(other, changeOther);
  copyFileSync(join(one, 'index.db'), join(other, 'index.db'));
  expect(await visit(other)).not.toBe(stale);
});

test('an index is kept when it is copied with its store, or is merely behind it', async () => {
  const [one, other] = await twoCopies();
  const id = await visit(one, removing(1, 4));
  expect(await visit(one)).toBe(id);

  const store = new Store(other);
  store.commit(() => store.removals.deleteMessages([idAt({ store }, 4)]));
  store.append([{ raw: Buffer.from(mail('e')), envelope: ENVELOPE, mailbox: 'INBOX', receivedAt: 1e12 }]);
  store.close();
  expect([await visit(other), await visit(other)]).toEqual([id, id]);
});

test('a message without its own summary counts as unread, and the index is made again', async () => {
  const { folder, add, read } = open();
  const ids = [add(mail('a')), add(mail('b'))];
  const before = await read((reader) => reader.id);
  openDatabase(join(folder, 'index.db')).exec("UPDATE summaries SET id = 'other' WHERE seq = 1").close();

  expect(await read((reader) => reader.findNotFullyIndexed(ids))).toEqual([
    { id: ids[0], extent: 'nothing' },
  ]);
  expect(await read((reader) => [reader.id === before, reader.findNotFullyIndexed(ids)])).toEqual([
    false,
    [],
  ]);
});

test('damaged bytes count as unread, and a failed parser or cut text as read in part', async () => {
  const { folder, add, read } = open(scratch(), { worker: FAULTY, timeout: 2000 });
  const attached = 'Content-Type: text/plain\r\nContent-Disposition: attachment\r\n';
  const [damaged, whole, ...partial] = [
    add(mail('damaged')),
    add(mail('whole')),
    add(mail('parser throws')),
    add(mail('parser exits')),
    add(mail('parser chokes', 'text', attached)),
    add(mail('long', 'word '.repeat(900_000))),
  ];
  openDatabase(join(folder, 'mail.db')).exec("UPDATE pieces SET bytes = x'00' WHERE seq = 1").close();

  const unread = await read((reader) => reader.findNotFullyIndexed([damaged, whole, ...partial, 'unknown']));
  expect(unread).toEqual([
    { id: damaged, extent: 'nothing' },
    ...partial.map((id) => ({ id, extent: 'part' })),
  ]);
});

test('a process whose mail.db was rebuilt fails to read, and leaves the new index alone', async () => {
  const data = scratch();
  const first = await caskWith({ data });
  await put(first, mail('kept'));
  await first.archives.archiveEmails();
  await first.close();
  const old = open(data);
  await old.read(() => undefined);
  await rebuildStore({ folder: data, publicKeys: [], actor: { actor: 'test', via: 'cli' }, now: Date.now() });
  const rebuilt = await visit(data);

  await old.index.waitUntilIdle(30_000);
  await expect(old.read(() => undefined)).rejects.toMatchObject({ code: 'STORE_GONE' });
  await expect(old.index.read(99, () => undefined, 30_000)).rejects.toMatchObject({ code: 'STORE_GONE' });
  await old.close();
  expect(await visit(data)).toBe(rebuilt);
});

test('matches among ids and among arrivals are those of a search', async () => {
  const { store, read } = open();
  const ids = store.append(
    Array.from({ length: 1500 }, (_, at) => ({
      raw: Buffer.from(
        mail(`s${at % 7}`, `common w${at} ${at % 3 ? 'red fox' : 'fox red'} u${at % 5}@x.example`),
      ),
      envelope: ENVELOPE,
      mailbox: at % 2 ? 'odd' : 'even',
      receivedAt: 1e12 + ((at * 7919) % 1500) * 1000,
    })),
  );
  const queries = [
    '',
    'common',
    'w1',
    '-w1',
    '"red fox"',
    'u2@x.example',
    'subject:s3 OR w77',
    'mailbox:odd -"fox red"',
  ];
  for (const text of queries) {
    const query = parseQuery(text, 0);
    await read((reader) => {
      const all = reader.ids(query, [0, Number.MAX_SAFE_INTEGER]);
      for (const [after, upTo] of [
        [700, 720],
        [0, 600],
        [600, 1500],
        [1500, 1600],
      ]) {
        const asked = ids.slice(after, upTo);
        const expected = all.filter((id) => asked.includes(id));
        expect(reader.idsAmong(query, asked), text).toEqual(expected);
        expect(reader.idsArrived(query, after, upTo), text).toEqual(expected);
      }
    });
  }
});

test('a thread is still found by its old id after it has merged into an older one', async () => {
  const { add, reader } = open();
  add(mail('offer', 'Body', 'Message-ID: <a@x>\r\n'));
  const dispute = add(mail('dispute', 'Body', 'Message-ID: <b@x>\r\n'));
  expect(await reader().count(`thread:${dispute}`)).toBe(1);
  add(mail('both', 'Body', 'References: <a@x> <b@x>\r\n'));
  expect([await reader().count(`thread:${dispute}`), await reader().count(`-thread:${dispute}`)]).toEqual([
    3, 0,
  ]);
});

test('a confined reader knows a thread by the earliest message that it may see', async () => {
  const { store, index, add, reader } = open();
  const root = add(mail('root', 'Body', 'Message-ID: <a@x>\r\n'), 1e12, 'Other');
  const [first, second] = [1, 2].map(() => add(mail('reply', 'Body', 'References: <a@x>\r\n'), 1e12, 'Mine'));
  const confined = reader(['mine']);
  const feed = new MailFeed(store, index, confined, Date.now);

  const seen = [
    ...(await confined.list(`thread:${first}`, {})).messages,
    await confined.summary(second),
    ...(await feed.wait('reply', { count: 2 })).messages,
    ...(await feed.wait('absent', { timeout: 0 })).nearMisses,
  ];
  for await (const page of await confined.pages('')) seen.push(...page);
  expect(seen.map(({ threadId }) => threadId)).toEqual(Array(9).fill(first));
  expect((await reader().summary(second)).threadId).toBe(root);
});
