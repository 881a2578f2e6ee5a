import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import WebSocket from 'ws';
import { createApp } from '../../../src/server/http/app.js';
import { mail, put, sinkWith } from '../../support/sink.js';

const TOKENS = {
  admin: 'admin-token-0123456789',
  reader: 'reader-token-0123456789',
  ann: 'ann-token-0123456789',
};
const tokens = [
  {
    name: 'admin',
    role: 'admin',
    token: `sha256:${createHash('sha256').update(TOKENS.admin).digest('hex')}`,
  },
  { name: 'reader', role: 'reader', token: TOKENS.reader },
  { name: 'ann', role: 'reader', token: TOKENS.ann, mailboxes: ['ANN'] },
];
const bearer = (who) => ({ authorization: `Bearer ${TOKENS[who] ?? who}` });

/** The routes that a GET needs more than a confined reader for. Every other method is for admins. */
const NEEDS = {
  reader: [
    '/v1/archives',
    '/v1/holds',
    '/v1/messages/:id/holds',
    '/v1/verification',
    '/v1/faults',
    '/metrics',
    '/api/v1/info',
    '/api/v1/chaos',
  ],
  admin: ['/v1/audit', '/v1/archives/:id', '/api/v1/message/:id/link-check'],
};
const PARAMETERS = {
  '/v1/wait': '?timeout=0&count=5',
  '/api/v1/search': '?query=common',
  '/api/v2/search': '?kind=containing&query=common',
};

async function twoMailboxes() {
  const sink = await sinkWith({ http: { tokens } });
  const message = (word) =>
    mail(
      word,
      `--b\r\nContent-Type: text/html\r\n\r\n<p>common ${word}\r\n--b\r\nContent-Type: text/csv\r\n\r\n${word}\r\n--b--`,
      'Content-Type: multipart/mixed; boundary=b\r\nReferences: <same@thread>\r\n',
    );
  const own = await put(sink.cask, message('harmless'), {}, 'ann');
  // Queries fold accents, and so would take this mailbox for Ann's.
  const other = await put(sink.cask, message('classified'), {}, 'änn');
  await sink.cask.update(other, { tags: ['classified'] });
  await sink.cask.archives.archiveEmails();
  await sink.cask.custody.verify();
  const routes = createApp(sink.cask, { config: sink.cask.config }).routes.filter(
    ({ method }) => method !== 'ALL',
  );
  const ask = async (who, method, path, id) => {
    const url = path
      .replace(/:file\{.*/, `${id}.html`)
      .replace(/:name\{.*/, 'none.js')
      .replace(/(?<=archives\/):id/, '1')
      .replace(':id', id)
      .replace(/:\w+/, '1');
    const response = await sink.request(url + (PARAMETERS[path] ?? ''), {
      method,
      headers: who && bearer(who),
    });
    return {
      status: response.status,
      text: path === '/v1/events' && response.ok ? await response.body.cancel() : await response.text(),
    };
  };
  return { sink, own, other, routes, ask };
}

test('each route refuses a caller without the right', async () => {
  const { sink, own, routes, ask } = await twoMailboxes();
  expect(routes.length).toBeGreaterThan(55);
  expect(routes.map(({ path }) => path)).toEqual(expect.arrayContaining(Object.values(NEEDS).flat()));
  const before = await sink.cask.list();
  for (const { method, path } of routes.filter((route) => !/^\/(livez|readyz)$/.test(route.path))) {
    const needs =
      method !== 'GET' || NEEDS.admin.includes(path)
        ? 'admin'
        : NEEDS.reader.includes(path)
          ? 'reader'
          : 'ann';
    const callers = ['ann', 'reader', 'admin'];
    for (const who of [undefined, 'wrong', tokens[0].token])
      expect((await ask(who, method, path, own)).status, `${who} ${method} ${path}`).toBe(401);
    for (const who of callers.slice(0, callers.indexOf(needs)))
      expect((await ask(who, method, path, own)).status, `${who} ${method} ${path}`).toBe(403);
    if (needs !== 'admin')
      expect([401, 403, 500], `${needs} ${path}`).not.toContain((await ask(needs, method, path, own)).status);
  }
  expect(await sink.cask.list()).toEqual(before);
  for (const { method, path } of routes)
    expect([401, 403, 500], `${method} ${path}`).not.toContain(
      (await ask('admin', method, path, own)).status,
    );
});

test('no route shows a confined reader anything of another mailbox', async () => {
  const { sink, own, other, routes, ask } = await twoMailboxes();
  let telling = 0;
  for (const { path } of routes.filter(({ method }) => method === 'GET')) {
    for (const id of [other, 'latest']) {
      const { status, text = '' } = await ask('ann', 'GET', path, id);
      expect(text, path).not.toMatch(/classified|änn/);
      if (id === other && /messages?\/:id|:file/.test(path)) expect([403, 404], path).toContain(status);
      if ((await ask('reader', 'GET', path, id)).text?.includes('classified')) telling++;
    }
  }
  expect(telling).toBeGreaterThan(25);

  const asAnn = (path) => sink.json(path, { headers: bearer('ann') });
  const { threadId } = await sink.cask.get(other);
  for (const q of ['', 'common', 'mailbox:änn', 'classified OR harmless', '-subject:x', `thread:${threadId}`])
    expect(
      (await asAnn(`/v1/messages?q=${encodeURIComponent(q)}`)).messages.map(({ id }) => id),
      q,
    ).toEqual([own]);
  expect((await asAnn(`/v1/messages?q=${encodeURIComponent('common) OR (common')}`)).status).toBe(400);
  expect((await asAnn('/v1/histogram')).total).toBe(1);
  expect(await asAnn('/v1/status')).toMatchObject({
    messages: 1,
    caller: { name: 'ann', role: 'reader', mailboxes: ['ANN'] },
  });
  expect(await asAnn('/api/v1/messages')).toMatchObject({ total: 1, unread: 1, tags: [] });
});

test('a confined reader hears only of its own mailboxes', async () => {
  const { sink, own, other } = await twoMailboxes();
  const heard = { events: '', socket: '' };
  const socket = new WebSocket(`${sink.url.replace('http', 'ws')}/api/events`, { headers: bearer('ann') }).on(
    'message',
    (data) => (heard.socket += data),
  );
  await once(socket, 'open');
  const stream = (await sink.request('/v1/events', { headers: bearer('ann') })).body;
  void stream
    .pipeTo(new WritableStream({ write: (chunk) => void (heard.events += Buffer.from(chunk)) }))
    .catch(() => {});
  await sink.cask.update(other, { read: true });
  const later = await put(sink.cask, mail('classified'), {}, 'bo');
  await sink.cask.deleteMatching('');
  const last = await put(sink.cask, mail('last'), {}, 'Ann');
  for (const way of ['events', 'socket']) {
    await expect.poll(() => heard[way]).toContain(last);
    expect(heard[way]).toContain(own);
    expect(heard[way]).not.toMatch(new RegExp(`${other}|${later}|classified`));
  }
});

test('a browser gives a token as its password', async () => {
  const sink = await sinkWith({ http: { tokens } });
  expect((await sink.request('/')).headers.get('www-authenticate')).toMatch(/^Basic/);
  const authorization = `Basic ${btoa(`admin:${TOKENS.reader}`)}`;
  expect((await sink.json('/v1/status', { headers: { authorization } })).caller).toEqual({
    name: 'reader',
    role: 'reader',
    mailboxes: null,
  });
});

test.for([
  [{ role: 'owner' }, 'role: expected one of reader, admin'],
  [{ token: 'short' }, 'at least 16'],
  [{ role: 'admin', mailboxes: ['a'] }, 'only a reader'],
  [{ mailboxes: [] }, 'not empty'],
  [{ mailbox: 'a' }, 'mailbox'],
])('a token with %j is refused, and not shown', async ([change, problem]) => {
  const error = await sinkWith({ http: { tokens: [{ ...tokens[1], ...change }] } }).catch((thrown) => thrown);
  expect(error.message).toContain(problem);
  expect(error.message).not.toContain(TOKENS.reader);
});
