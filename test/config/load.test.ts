import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { referenceTable } from '../../scripts/config-reference.js';
import { GivenConfig } from '../../src/config/load.js';
import { scratch } from '../support/sink.js';

const load = async (sources) => (await GivenConfig.read(sources)).resolve();

function file(content, name = 'mailcask.yaml') {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

test('the defaults stay on loopback, and the profiles differ as documented', async () => {
  expect(await load({})).toMatchObject({
    smtp: { listen: { host: '127.0.0.1', port: 1025 }, maxSize: 50 * 2 ** 20 },
    http: { listen: { host: '127.0.0.1', port: 8025 } },
    archive: { every: '1h', compress: false, formats: ['mbox'] },
  });
  expect(await load({ env: { MAILCASK_PROFILE: 'Journal' } })).toMatchObject({
    smtp: { maxSize: 150 * 2 ** 20 },
    archive: { every: '15m', compress: true },
  });
});

test('flags beat variables, which beat the file, which beats the profile', async () => {
  const { archive } = await load({
    flags: new Map([['archive.maxMessages', '1']]),
    env: { MAILCASK_ARCHIVE_MAX_MESSAGES: '2', MAILCASK_ARCHIVE_MAX_BYTES: '2 kb' },
    file: file('profile: journal\narchive: { maxMessages: 3, maxBytes: 3KB, compress: no }'),
  });
  expect(archive).toMatchObject({ maxMessages: 1, maxBytes: 2048, compress: false, every: '15m' });
});

const YAML =
  'smtp: 0\nhttp:\n  password: 0123\narchive:\n  # nightly\n  every: 0 3 * * *\n  formats: [mbox, json]\n';

test.for([
  ['YAML', YAML],
  ['a byte-order mark and CRLF', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
  ['UTF-16', Buffer.from(`\ufeff${YAML}`, 'utf16le')],
  [
    'JSON with tabs',
    JSON.stringify(
      {
        smtp: { listen: 0 },
        'http.password': '0123',
        archive: { every: '0 3 * * *', formats: 'mbox, json' },
      },
      null,
      '\t',
    ),
  ],
])('a file in %s is read', async ([, content]) => {
  expect(await load({ file: file(content) })).toMatchObject({
    smtp: { listen: { port: 0 } },
    http: { password: '0123' },
    archive: { every: '0 3 * * *', formats: ['mbox', 'json'] },
  });
});

test('paths in a file are relative to it', async () => {
  const path = file('data: mail');
  expect((await load({ env: { MAILCASK_CONFIG: path } })).data).toBe(join(dirname(path), 'mail'));
});

test.for([
  [
    () => ({ file: file('archive: { maxMesages: 5 }') }),
    /Unknown key "archive.maxMesages" in .*mailcask.yaml; did you mean archive.maxMessages/,
  ],
  [
    () => ({ file: file('archive: { every: 15 }') }),
    /archive.every \(from .*mailcask.yaml\): expected a time such as 15m.*got "15"/,
  ],
  [() => ({ file: file('profile:') }), /profile .*it is blank/],
  [() => ({ file: file('archive: hourly') }), /archive \(from .*\): expected keys/],
  [() => ({ file: file('a: [1\nb: 2') }), /not valid YAML or JSON: .*line 2/],
  [() => ({ file: file('node: a\nnode: b') }), /unique/],
  [() => ({ file: file(Buffer.from('node: caf\xe9', 'latin1')) }), /save it as UTF-8/],
  [() => ({ file: '/no/such.yaml' }), /no such file or folder \(\/no\/such.yaml\)/],
  [
    () => ({ env: { MAILCASK_SMTP_MAXSIZE: '1MB' } }),
    /Unknown variable MAILCASK_SMTP_MAXSIZE; did you mean MAILCASK_SMTP_MAX_SIZE/,
  ],
  [
    () => ({ env: { MAILCASK_SMTP_MAX_SIZE: '1TB' } }),
    /smtp.maxSize \(from MAILCASK_SMTP_MAX_SIZE\).*at most 200 MB/,
  ],
  [() => ({ env: { MAILCASK_NODE: '../up' } }), /node \(from MAILCASK_NODE\)/],
  [
    () => ({ flags: new Map([['smtp.listen', 'localhost:70000']]) }),
    /smtp.listen \(from --smtp\): expected HOST:PORT/,
  ],
])('a mistake is named with where it came from (%#)', async ([sources, message]) => {
  await expect(load(sources())).rejects.toThrow(message);
});

test("Mailpit's variables are honoured, below our own", async () => {
  const env = {
    MP_SMTP_BIND_ADDR: ':2525',
    MP_UI_BIND_ADDR: '[::]:80',
    MAILCASK_HTTP: '81',
    MP_MAX_MESSAGES: '500',
    MP_UI_AUTH: 'a:b,c d:e',
    MP_WEBROOT: 'mail/',
    MP_OTHER: 'x',
  };
  expect(await load({ env })).toMatchObject({
    smtp: { listen: { host: '0.0.0.0', port: 2525 } },
    http: { listen: { port: 81 }, users: ['a:b,c', 'd:e'], basePath: 'mail/' },
    retention: { maxMessages: 500 },
  });
  await expect(load({ env: { MP_UI_AUTH: 'a:$2y$10$hash' } })).rejects.toThrow(
    /^Bad value for http.users \(from MP_UI_AUTH\): .*not hashed$/,
  );
});

test('the variables that Kubernetes sets for a service named mailcask are no mistake', async () => {
  const env = {
    MAILCASK_SERVICE_HOST: '10.0.0.1',
    MAILCASK_PORT: 'tcp://10.0.0.1:25',
    MAILCASK_PORT_25_TCP_PROTO: 'tcp',
  };
  expect(await load({ env })).toEqual(await load({}));
});

test.for(['catch-all', 'journal'])("config/%s.yaml spells out its profile's defaults", async (profile) => {
  expect(await load({ file: `config/${profile}.yaml` })).toEqual(await load({ options: { profile } }));
});

test('the reference page lists the schema (npm run docs rewrites it)', () => {
  const squeezed = (text) => text.replace(/ +/g, ' ').replace(/-{3,}/g, '---');
  expect(squeezed(readFileSync('docs/reference/configuration.md', 'utf8'))).toContain(
    squeezed(referenceTable()),
  );
});
