import { once } from 'node:events';
import { readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { resolveId } from '../../src/cli/message-id.js';
import { startSink } from '../../src/index.js';
import { mailcask } from '../support/processes.js';
import { caskWith, mail, put, scratch, sinkWith } from '../support/sink.js';

/** The last message lacks a From and a Date, which an export warns of, and has bytes that are not UTF-8. */
async function sinkWithMail(config) {
  const sink = await sinkWith(config);
  const attachments = [{ filename: 'a.bin', content: Buffer.alloc(200_000, 0xfe) }];
  const first = await sink.send({ subject: 'Invoice & "} 7', attachments });
  await put(sink.cask, mail('=?utf-8?q?Second=1B[2J?='));
  const last = await put(sink.cask, Buffer.from('Subject: Third\r\n\r\nFrom \xff\r\n', 'latin1'));
  return { ...sink, first, last };
}

async function serverThat(answer) {
  const server = createServer(answer).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Runs a command in a new folder, and returns all that it printed and wrote. */
async function outcomeOf(args) {
  const cwd = scratch();
  const { status, bytes, stderr } = await mailcask(args, { cwd });
  const names = readdirSync(cwd, { recursive: true }).filter((name) => statSync(join(cwd, name)).isFile());
  const files = Object.fromEntries(names.map((name) => [name, readFileSync(join(cwd, name), 'latin1')]));
  return { status, stdout: bytes.toString('latin1').replaceAll(cwd, ''), stderr, files };
}

async function expectError(pending, status, message) {
  const result = await pending;
  expect(result.stderr).toMatch(/^mailcask: [^\n]+\n$/);
  expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) });
}

test.for([
  ['list --limit 2', 0],
  ['list & -third --json', 0],
  ['list before:soon', 2],
  ['show latest', 0],
  ['show latest --raw', 0],
  ['show latest --original', 0],
  ['show no/such', 1],
  ['show ..', 1],
  ['export --output a.jsonl --json', 0],
  ['export --output a.mbox --envelope --dialect mboxcl2 --max-size 10KB', 0],
  ['export --output box --format maildir', 0],
  ['export -third --output - --format csv --no-attachments', 0],
  ['export nothing --output a.mbox --dry-run', 0],
  ['export before:soon --output -', 2],
  ['export --format pst', 2],
])('"%s" does the same with --url as on the folder', async ([line, status]) => {
  const sink = await sinkWithMail();
  const [local, remote] = await Promise.all([
    outcomeOf([...line.split(' '), '--data', sink.data]),
    outcomeOf([...line.split(' '), '--url', sink.url]),
  ]);
  expect(local.status).toBe(status);
  expect(remote).toEqual(local);
});

test('status names the sink in place of the folder, with a token, a base path and a trailing slash', async () => {
  const sink = await sinkWithMail({ http: { token: 'secret', basePath: '/mail' } });
  await sink.cask.indexed();
  const base = `${new URL(sink.url).origin}/mail`;
  const env = { MAILCASK_HTTP_TOKEN: 'secret' };
  const { stdout } = await mailcask(['status', '--url', `${base}/`], { env });
  expect(stdout).toMatch(new RegExp(`^Sink: +${base} \\(catch-all, .*\nMessages: +3 .*\nIndexed: +3\n`));
  await expectError(mailcask(['status', '--url', new URL(base).origin], { env }), 1, /base path.* \/mail\//);
  const withToken = (token) => mailcask(['list', '--url', base], { env: { MAILCASK_HTTP_TOKEN: token } });
  await expectError(withToken('wrong'), 1, /missing or wrong .* MAILCASK_HTTP_TOKEN/);
  await expectError(withToken('se\ncret'), 2, /^mailcask: The token has a character/);
});

test('an export from a sink can have a format that only the command knows', async () => {
  const sink = await sinkWithMail();
  const args = ['--archive-formatters', 'examples/xml-formatter.js', '--format', 'xml', '--output', '-'];
  expect((await mailcask(['export', '--url', sink.url, ...args])).stdout).toMatch(
    /^<mail>[^]*<subject>Third</,
  );
});

test('MAILCASK_URL is used only if there is no data folder', async () => {
  const sink = await sinkWith();
  await sink.send({ subject: 'Remote' });
  const cwd = scratch();
  const list = (env, ...args) =>
    mailcask(['list', ...args], { cwd, env: { MAILCASK_URL: sink.url, ...env } });
  const listing = (subject, stderr = '') => ({ stdout: expect.stringContaining(subject), stderr });
  expect(await list()).toMatchObject(listing('Remote'));

  const data = join(cwd, 'data');
  await put(await caskWith({ data }), mail('Local'));
  expect(await list()).toMatchObject(listing('Local', expect.stringContaining('not MAILCASK_URL')));
  expect(await list({ MAILCASK_DATA: data })).toMatchObject(listing('Local'));
  expect(await list({ MAILCASK_DATA: data }, '--url', sink.url)).toMatchObject(listing('Remote'));
  await expectError(list({}, '--data', 'typo'), 1, /no data folder/);
  await expectError(list({}, '--data', data, '--url', sink.url), 2, /--url.* cannot be used with .*--data/);
});

test('a URL that is malformed, or where nothing listens, is an error', async () => {
  const sink = await sinkWith();
  await sink.close();
  await expectError(mailcask(['list', '--url', sink.url]), 1, /Cannot reach a sink at .*nothing listens/);
  await expectError(mailcask(['list', '--url', '']), 2, /such as http/);
  await expectError(mailcask(['list', '--url', sink.url.replace('//', '//a:100%@')]), 2, /%25/);
});

test.for(['wait', 'mcp'])('%s also says what is wrong with a token or a base path', async (command) => {
  const sink = await sinkWith({ http: { token: 'secret', basePath: '/mail' } });
  const { origin } = new URL(sink.url);
  await expectError(mailcask([command, '--url', `${origin}/mail`]), 1, /MAILCASK_HTTP_TOKEN/);
  const env = { MAILCASK_HTTP_TOKEN: 'secret' };
  await expectError(mailcask([command, '--url', origin], { env }), 1, /not the sink's base path/);
});

test('the wrong scheme, the SMTP port and an unknown authority are each explained', async () => {
  const plain = await sinkWith();
  const secure = await startSink({ tls: true, http: { tls: true } });
  onTestFinished(() => secure.close());
  const list = (url) => mailcask(['list', '--url', url]);
  await expectError(list(plain.url.replace('http:', 'https:')), 1, /does not speak TLS; try http:/);
  await expectError(list(`http://127.0.0.1:${plain.smtp.port}`), 1, /not the SMTP port/);
  await expectError(list(secure.url), 1, /NODE_EXTRA_CA_CERTS/);
  await expectError(list(secure.url.replace('https:', 'http:')), 1, /use https:/);
});

test('a word of a query that looks like a short flag is pointed out', async () => {
  const sink = await sinkWithMail();
  const list = (word) => mailcask(['list', word, '--url', sink.url]);
  expect(await list('-h')).toMatchObject({ status: 0, stderr: expect.stringMatching(/"-h" is not a flag/) });
  expect(await list('-is:read')).toMatchObject({ status: 0, stderr: '' });
});

test.for([
  ['a page', 200, 'text/html', '<html>'],
  ['other JSON', 200, 'application/json', '{"ok":true}'],
  ['broken JSON', 200, 'application/json', '{"ok'],
  ['a problem of its own', 502, 'application/problem+json', '{"title":"Bad Gateway"}'],
])('a server that answers with %s is not taken for a sink', async ([, status, type, body]) => {
  const url = await serverThat((_, response) =>
    response.writeHead(status, { 'content-type': type }).end(body),
  );
  await expectError(mailcask(['show', 'abc', '--raw', '--url', url]), 1, /is not Mailcask's API/);
});

describe('behind a proxy that damages a download', () => {
  async function proxyThat(damage) {
    const sink = await sinkWithMail();
    const url = await serverThat(async (request, response) => {
      const body = await sink.bytes(request.url);
      if (/export|raw/.test(request.url)) damage(response, body.toString());
      else response.end(body);
    });
    return { ...sink, url };
  }
  const breakConnection = (response, body) => response.write(body.slice(0, -50), () => response.destroy());

  test.for([
    ['the connection breaks', breakConnection],
    ['it ends within a message', (response, body) => response.end(body.slice(0, -50))],
    ['it ends between messages', (response, body) => response.end(body.slice(0, body.lastIndexOf(']')))],
    ['it is empty', (response) => response.end()],
    [
      'a message is missing',
      (response, body) => response.end(body.replace('"emailCount":3', '"emailCount":4')),
    ],
  ])('an export fails and keeps the earlier file if %s', async ([, damage]) => {
    const { url } = await proxyThat(damage);
    const cwd = scratch();
    writeFileSync(join(cwd, 'a.mbox'), 'Earlier');
    await expectError(mailcask(['export', '--url', url, '--output', 'a.mbox'], { cwd }), 1, /cut short/);
    expect(readdirSync(cwd)).toEqual(['a.mbox']);
    expect(readFileSync(join(cwd, 'a.mbox'), 'utf8')).toBe('Earlier');
  });

  test('show prints nothing, and an export to standard output fails without its end', async () => {
    const { url, first } = await proxyThat(breakConnection);
    await expectError(mailcask(['show', first, '--raw', '--url', url]), 1, /cut short/);
    const { status, stdout, stderr } = await mailcask(['export', '--url', url, '--output', '-']);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/^mailcask: .*cut short.*\n$/)]);
    expect(stdout).not.toContain('emailCount');
  });

  test('an export that cannot be written does not wait for the rest', async () => {
    const { url, data } = await proxyThat((response, body) => response.write(body.slice(0, 2000)));
    await expectError(
      mailcask(['export', '--url', url, '--format', 'maildir', '--output', data]),
      1,
      /empty/,
    );
  });
});

describe('latest', () => {
  test('is the newest message for show and release', async () => {
    const [sink, real] = [await sinkWithMail(), await sinkWith()];
    expect((await mailcask(['show', 'latest', '--json', '--data', sink.data])).json().id).toBe(sink.last);
    const relay = ['--relay-server', `smtp://127.0.0.1:${real.smtp.port}`, '--relay-allow-plain'];
    const to = ['--to', 'a@real.example', '--relay-allow-recipients', 'a@real.example'];
    expect((await mailcask(['release', 'latest', ...relay, ...to, '--data', sink.data])).stderr).toBe('');
    expect(await real.subjects()).toEqual(['Third']);
  });

  test('is an error when there is no mail', async () => {
    const sink = await sinkWith();
    await expectError(mailcask(['show', 'latest', '--data', sink.data]), 1, /There is no mail/);
    await expectError(mailcask(['show', 'latest', '--url', sink.url]), 1, /There is no mail/);
  });

  test('is not guessed while the index is behind', async () => {
    const list = async () => ({ messages: [{ id: 'older' }], cursor: null, behind: 2 });
    await expect(resolveId({ list }, 'latest')).rejects.toThrow(/behind by 2 messages/);
  });
});
