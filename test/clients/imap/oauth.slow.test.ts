import { mkdirSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { sha256 } from '../../../src/base/sha256.js';
import { fileWith } from '../../support/files.js';
import { startImapServer } from '../../support/imap-server.js';
import { mailcask } from '../../support/processes.js';
import { scratch } from '../../support/sink.js';
import { tokenServer } from '../../support/token-server.js';

async function setUp(answer) {
  const server = await startImapServer();
  server.add({ subject: 'Hello' });
  const { tokenUrl, requests } = await tokenServer(answer);
  const data = scratch();
  const url = `imap://${server.account}`;
  function run(oauth, args = ['import', url]) {
    const settings = Object.entries({ TOKEN_URL: tokenUrl, CLIENT_ID: 'app', ...oauth });
    const env = Object.fromEntries(settings.map(([name, value]) => [`MAILCASK_IMAP_OAUTH_${name}`, value]));
    return mailcask([...args, '--data', data], { env });
  }
  return { server, requests, data, url, run };
}

/** Answers as a provider whose refresh tokens work only once. */
function rotating(...first) {
  const valid = new Set(first);
  return async ({ refresh_token: token }) => {
    if (!valid.delete(token)) return { error: 'invalid_grant', error_description: `${token} is used up` };
    // The pause lets a second process come in between, unless it waits for its turn.
    await sleep(300);
    valid.add(`${token}+`);
    return { access_token: 'access', expires_in: 3600, refresh_token: `${token}+` };
  };
}

const filesWith = (folder, secret) =>
  readdirSync(folder, { recursive: true })
    .map((path) => join(folder, path))
    .filter((path) => statSync(path).isFile() && readFileSync(path).includes(secret));

test('a rotated refresh token is kept for its owner alone, until another is configured', async () => {
  const { requests, data, url, run } = await setUp(rotating('hush-a', 'hush-b'));
  for (const args of [undefined, ['restore', '--to', url], undefined])
    expect(await run({ REFRESH_TOKEN: 'hush-a' }, args)).toMatchObject({ status: 0, stderr: '' });

  const backup = scratch();
  for (const args of [['roll'], ['backup', backup]]) expect(await run({}, args)).toMatchObject({ status: 0 });
  expect(filesWith(backup, 'hush')).toEqual([]);
  const kept = filesWith(data, 'hush').map((path) => [relative(data, path), statSync(path).mode & 0o777]);
  expect(kept).toEqual([[join('oauth', sha256('hush-a')), 0o600]]);

  await run({ REFRESH_TOKEN: 'hush-b' });
  expect(requests.map((form) => form.refresh_token)).toEqual(['hush-a', 'hush-a+', 'hush-a++', 'hush-b']);
});

test('processes that start together never use a refresh token twice', async () => {
  const { run } = await setUp(rotating('hush'));
  await run({ REFRESH_TOKEN: 'hush' });
  const results = await Promise.all([1, 2, 3].map(() => run({ REFRESH_TOKEN: 'hush' })));
  expect(results).toMatchObject(Array(3).fill({ status: 0, stderr: '' }));
});

test('a refresh token is not spent if its successor could not be kept', async () => {
  const { requests, data, run } = await setUp(rotating('hush', 'other'));
  await run({ REFRESH_TOKEN: 'other' });
  mkdirSync(join(data, 'oauth', sha256('hush')));
  const { status, stderr } = await run({ REFRESH_TOKEN: 'hush' });
  expect([status, stderr, requests.length]).toEqual([1, expect.stringContaining('the refresh token in'), 1]);
});

test('a kept token that is refused is not shown', async () => {
  const { run } = await setUp(({ refresh_token: token }) =>
    token === 'first'
      ? { access_token: 'access', refresh_token: 'hush' }
      : { error: 'invalid_grant', error_description: `${token} was revoked` },
  );
  await run({ REFRESH_TOKEN: 'first' });
  expect((await run({ REFRESH_TOKEN: 'first' })).stderr).toContain('invalid_grant: [secret] was revoked');
});

test('client credentials log in for both commands, from variables, flags or a config file', async () => {
  const { server, requests, url, run } = await setUp(() => ({ access_token: 'as-app', expires_in: '3599' }));
  const config = fileWith(JSON.stringify({ imap: { oauth: { clientSecret: 'a&b~', scope: 'other' } } }));
  for (const [oauth, args] of [
    [{ CLIENT_SECRET: 'a&b~' }],
    [{}, ['restore', '--to', url, '--imap-oauth-client-secret-file', fileWith('a&b~\n')]],
    [{}, ['import', url, '--config', config]],
  ])
    expect(await run(oauth, args)).toMatchObject({ status: 0, stderr: '' });
  const form = { grant_type: 'client_credentials', client_id: 'app', client_secret: 'a&b~' };
  const scopes = [
    'https://outlook.office365.com/.default',
    'https://outlook.office365.com/.default',
    'other',
  ];
  expect(requests).toEqual(scopes.map((scope) => ({ ...form, scope })));
  expect(server.tokens).toEqual(Array(3).fill('as-app'));
  expect(await run({})).toMatchObject({ status: 2, stderr: expect.stringContaining('needs clientSecret') });
});

test.for([
  [
    { error: 'invalid_client', error_description: 'AADSTS7000215: hush is wrong' },
    'invalid_client: AADSTS7000215',
  ],
  [{ httpStatus: 503, httpBody: '<html>' }, 'the token server failed (it answered with HTTP 503'],
  [{ httpStatus: 404, httpBody: '' }, 'HTTP 404 and no JSON; check oauth.tokenUrl'],
  [{ token_type: 'Bearer' }, 'HTTP 200 and no access token'],
  [{ httpBody: ' '.repeat(2 ** 21) }, 'its answer is larger than'],
])('failure %# of the token endpoint names its cause', async ([answer, cause]) => {
  const { run } = await setUp(() => answer);
  const { status, stderr } = await run({ CLIENT_SECRET: 'hush' });
  expect([status, stderr]).toEqual([1, expect.stringContaining(cause)]);
  expect(stderr).not.toContain('hush');
});
