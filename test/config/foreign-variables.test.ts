// The variables of Mailpit and MailHog. These tests connect to nothing.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { GivenConfig } from '../../src/config/load.js';
import { startServer } from '../../src/server/start-server.js';
import { scratch } from '../support/sink.js';

// Mail in ./data changes what some variables mean, and a clone has that folder after `npm start`.
beforeEach(() => {
  const repository = process.cwd();
  process.chdir(scratch());
  onTestFinished(() => process.chdir(repository));
});

async function readForServer(env, sources) {
  const given = await GivenConfig.read({ env, ...sources });
  await given.addForeignRestrictions();
  return given;
}

const load = async (env, sources) => (await readForServer(env, sources)).resolve();
const unusedOf = async (env, profile = 'catch-all') =>
  (await readForServer(env)).listUnusedVariables(profile);

function file(content, name = 'file') {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

const RELAY = { MP_SMTP_RELAY_HOST: 'relay.example', MP_SMTP_RELAY_ALLOWED_RECIPIENTS: '@example\\.com$' };

test.for([
  [{ MP_MAX_AGE: '36h' }, { retention: { maxAge: 36 * 3_600_000 } }],
  [{ MP_MAX_AGE: '0d', MP_TAGS_DISABLE: 'xtags' }, { smtp: { headerTags: false } }],
  [{ ...RELAY, MP_SMTP_RELAY_AUTH: 'false' }, { relay: { allowPlain: true } }],
  [{ MP_DATABASE: '/store/mailpit.db' }, { data: '/store/mailpit.db.mailcask' }],
  [
    { MP_MAX_MESSAGE_SIZE: '5', MP_SMTP_MAX_RECIPIENTS: '7' },
    { smtp: { maxSize: 5 * 2 ** 20, maxRecipients: 7 } },
  ],
  [{ MP_MAX_MESSAGE_SIZE: '0' }, { smtp: { maxSize: 200 * 2 ** 20 } }],
  [
    { MP_API_CORS: 'app.example, *', MP_ALLOWED_HOSTS: 'mail.example' },
    { http: { corsOrigins: ['app.example', '*'], allowedHosts: ['mail.example'] } },
  ],
  [
    { MP_SMTP_AUTH_ACCEPT_ANY: '1', MP_SMTP_AUTH_ALLOW_INSECURE: 'true' },
    { smtp: { users: [], allowInsecureAuth: true } },
  ],
  [
    { MP_SMTP_TLS_CERT: '/a.crt', MP_SMTP_TLS_KEY: '/a.key', MP_SMTP_REQUIRE_STARTTLS: 'yes' },
    { tls: { cert: ['/a.crt'], key: ['/a.key'] }, smtp: { requireTls: true }, http: { tls: false } },
  ],
  [
    { MP_UI_TLS_CERT: '/b.crt', MP_UI_TLS_KEY: '/b.key' },
    { tls: { cert: ['/b.crt'] }, http: { tls: true } },
  ],
  [
    { MP_SMTP_REQUIRE_TLS: 'true', MP_SMTP_BIND_ADDR: ':465' },
    { smtps: { listen: { host: '0.0.0.0', port: 465 } }, smtp: { listen: { host: '127.0.0.1', port: 0 } } },
  ],
  [{ MP_TAGS_DISABLE: 'X-Tags' }, { smtp: { headerTags: false, plusTags: true } }],
  [
    { MP_ENABLE_SPAMASSASSIN: 'spamd.example' },
    { spamCheck: { server: { host: 'spamd.example', port: 783 } } },
  ],
  [{ MP_ENABLE_SPAMASSASSIN: 'unix:/a/socket' }, { spamCheck: { server: { path: '/a/socket' } } }],
  [
    { MP_ALLOW_INTERNAL_HTTP_REQUESTS: 'true', MP_ALLOW_UNTRUSTED_TLS: 'true' },
    { linkCheck: { enabled: true, verifyTls: false, allowNetworks: expect.arrayContaining(['10.0.0.0/8']) } },
  ],
  [{ MP_ALLOW_INTERNAL_HTTP_REQUESTS: 'false' }, { linkCheck: { enabled: false, allowNetworks: [] } }],
  [
    { MP_ENABLE_CHAOS: 'true', MP_CHAOS_TRIGGERS: 'Sender:451:50, recipient:550:10' },
    {
      faults: [
        { stage: 'mail', code: 451, probability: 0.5 },
        { stage: 'rcpt', code: 550 },
      ],
    },
  ],
  [
    { MP_VERBOSE: '1', MP_SMTP_DISABLE_RDNS: 'true', MP_ENABLE_PROMETHEUS: 'true' },
    { log: { level: 'debug' } },
  ],
  [
    { ...RELAY, MP_SMTP_RELAY_ALL: 'true' },
    {
      relay: {
        server: 'smtp://relay.example:25',
        allowRecipients: ['*@example.com'],
        allowPlain: true,
        forward: [{ query: '' }],
      },
    },
  ],
  [
    {
      ...RELAY,
      MP_SMTP_RELAY_PORT: '587',
      MP_SMTP_RELAY_AUTH: 'plain',
      MP_SMTP_RELAY_USERNAME: 'u',
      MP_SMTP_RELAY_PASSWORD: 'p',
    },
    {
      relay: { server: 'smtp://relay.example:587', user: 'u', password: 'p', allowPlain: false, forward: [] },
    },
  ],
  [
    {
      MP_SMTP_FORWARD_HOST: 'relay.example',
      MP_SMTP_FORWARD_TLS: 'true',
      MP_SMTP_FORWARD_TO: 'a@example.com',
    },
    {
      relay: {
        server: 'smtps://relay.example:25',
        allowRecipients: ['a@example.com'],
        forward: [{ to: ['a@example.com'] }],
      },
    },
  ],
  [
    { MH_SMTP_BIND_ADDR: ':25', MH_UI_BIND_ADDR: ':80', MH_API_BIND_ADDR: ':80', MP_UI_BIND_ADDR: ':8025' },
    { smtp: { listen: { host: '0.0.0.0', port: 25 } }, http: { listen: { port: 80 } } },
  ],
  [
    { MH_HOSTNAME: 'hog.example', MH_UI_WEB_PATH: 'hog', MH_CORS_ORIGIN: '*' },
    { smtp: { hostname: 'hog.example' }, http: { basePath: 'hog', corsOrigins: ['*'] } },
  ],
  [{ MH_STORAGE: 'maildir', MH_MAILDIR_PATH: '/store/maildir/' }, { data: '/store/maildir.mailcask' }],
])('%j is translated', async ([env, config]) => {
  expect(await load(env)).toMatchObject(config);
  expect(await unusedOf(env)).toEqual([]);
});

test.for([
  ['@example\\.com$', ['*@example.com']],
  ['(?i)^(ann|bo)@(a|b)\\.example$', ['ann@a.example', 'ann@b.example', 'bo@a.example', 'bo@b.example']],
  ['^.*@a.example$|test', ['*@a.example', '*test*']],
])('the expression %s becomes patterns', async ([expression, patterns]) => {
  const { smtp } = await load({ MP_SMTP_ALLOWED_RECIPIENTS: expression });
  expect(smtp.allowRecipients.toSorted()).toEqual(patterns);
});

test('files of logins and of outgoing servers are read', async () => {
  const logins = file('# Staff\r\nann:one\r\n\r\nbo:two\r\n');
  for (const name of ['MP_UI_AUTH_FILE', 'MH_AUTH_FILE'])
    expect((await load({ [name]: logins })).http.users).toEqual(['ann:one', 'bo:two']);
  const servers = file(
    '{"one": {"name": "one", "host": "relay.example", "port": "25", "email": "a@example.com"}}',
  );
  expect((await load({ MH_OUTGOING_SMTP: servers })).relay).toMatchObject({
    server: 'smtp://relay.example:25',
    allowRecipients: ['a@example.com'],
  });
});

test.for([
  [
    () => ({ MP_SMTP_ALLOWED_RECIPIENTS: '^[a-z]+@a\\.example$' }),
    /from MP_SMTP_ALLOWED_RECIPIENTS.*can be converted/,
  ],
  [() => ({ MP_SMTP_ALLOWED_RECIPIENTS: '(a|b)?@a\\.example$' }), /can be converted/],
  [() => ({ MH_AUTH_FILE: file('ann:$2a$04$hash') }), /from MH_AUTH_FILE.*not hashed$/],
  [() => ({ MP_SMTP_AUTH_FILE: file('ann:{SHA}hash') }), /from MP_SMTP_AUTH_FILE.*not hashed$/],
  [() => ({ MP_UI_AUTH_FILE: file('ann:$apr1$salt$hash') }), /from MP_UI_AUTH_FILE.*not hashed$/],
  [() => ({ MP_UI_AUTH_FILE: file('ann:{SHA}hash') }), /from MP_UI_AUTH_FILE.*not hashed$/],
  [() => ({ MP_UI_AUTH_FILE: file('# Nobody\n') }), /its file has no login/],
  [() => ({ MP_UI_AUTH_FILE: join(scratch(), 'none') }), /its file cannot be read/],
])('a restriction that cannot be honoured stops a server, and nothing else (%#)', async ([env, message]) => {
  const given = await GivenConfig.read({ env: env() });
  const starting = given.addForeignRestrictions().then(() => given.assertRestrictionsAdded('catch-all'));
  await expect(starting).rejects.toThrow(message);
});

test('a limit on recipients that cannot be honoured stops a catch-all, but not a folder that is a journal', async () => {
  const env = { MP_SMTP_ALLOWED_RECIPIENTS: '^[a-z]+@a\\.example$' };
  const start = async (options) => {
    const given = await GivenConfig.read({
      env,
      options: { smtp: { listen: 0 }, http: { listen: 0 }, ...options },
    });
    await (await startServer(given)).close();
    return given.listUnusedVariables('journal');
  };
  const data = scratch();
  await expect(start({ data })).rejects.toThrow(/^Bad value for smtp.allowRecipients/);
  await start({ data, profile: 'journal' });
  expect(await start({ data })).toEqual(['MP_SMTP_ALLOWED_RECIPIENTS (this is a journal)']);
});

test.for([
  [() => ({ MP_ENABLE_SPAMASSASSIN: 'true' }), /^MP_ENABLE_SPAMASSASSIN \(expected HOST:PORT/],
  [() => ({ MP_API_CORS: '*.example.com' }), /^MP_API_CORS \(expected a list/],
  [() => ({ MP_SMTP_MAX_RECIPIENTS: '0' }), /^MP_SMTP_MAX_RECIPIENTS \(expected a whole number/],
  [() => ({ MH_OUTGOING_SMTP: file('{"password": secret') }), /with host and port\)$/],
  [() => ({ MP_SMTP_RELAY_CONFIG: file('password: [secret') }), /YAML file with a host\)$/],
  [() => ({ ...RELAY, MP_SMTP_RELAY_PORT: 'smtp' }), /^MP_SMTP_RELAY_HOST \(expected smtp:/],
  [
    () => ({ ...RELAY, MP_SMTP_RELAY_ALL: '1', MP_SMTP_RELAY_ALLOWED_RECIPIENTS: '[a-z]+@' }),
    /^MP_SMTP_RELAY_ALLOWED_RECIPIENTS \(only text/,
  ],
])('any other unusable value changes nothing, and is listed with the reason (%#)', async ([env, line]) => {
  expect(await load(env())).toEqual(await load({}));
  expect(await unusedOf(env())).toEqual([expect.stringMatching(line)]);
});

test("Mailpit's files for a relay and for forwarding are read", async () => {
  const server = 'host: relay.example\nport: 587\nstarttls: true\nauth: plain\nusername: u\npassword: 0123\n';
  const limit = "recipient-allowlist: '@example\\.com$'\nblocked-recipients:\noverride-from: a@example.com\n";
  const env = { MP_SMTP_RELAY_CONFIG: file(server + limit) };
  expect((await load(env)).relay).toMatchObject({
    server: 'smtp://relay.example:587',
    password: '0123',
    allowPlain: false,
    allowRecipients: ['*@example.com'],
  });
  expect(await unusedOf(env)).toEqual(['override-from in MP_SMTP_RELAY_CONFIG']);
  expect(await unusedOf({ MP_SMTP_RELAY_CONFIG: file(server) })).toContain(
    'host in MP_SMTP_RELAY_CONFIG (it needs relay.allowRecipients)',
  );
  const { relay } = await load({ MP_SMTP_FORWARD_CONFIG: file(`${server}to: a@example.com`) });
  expect(relay.forward).toMatchObject([{ to: ['a@example.com'] }]);
});

test("MailHog's addresses give way to the config file", async () => {
  const config = file('smtp: { listen: 27 }', 'mailcask.yaml');
  expect((await load({ MH_SMTP_BIND_ADDR: ':26' }, { file: config })).smtp.listen.port).toBe(27);
});

test('our own settings win, and the variable that they override is not even read', async () => {
  const env = {
    MP_SMTP_ALLOWED_RECIPIENTS: '[',
    MP_SMTP_MAX_RECIPIENTS: '7',
    MP_SMTP_BIND_ADDR: '127.0.0.1:26',
  };
  const config = file('smtp: { maxRecipients: 8, listen: 27 }', 'mailcask.yaml');
  const { smtp } = await load({ ...env, MAILCASK_SMTP_ALLOW_RECIPIENTS: '@a.example' }, { file: config });
  expect(smtp).toMatchObject({ allowRecipients: ['@a.example'], maxRecipients: 8, listen: { port: 26 } });
});

test("a relay is not made without a limit on its recipients, and never gets another's login", async () => {
  const login = { MP_SMTP_RELAY_AUTH: 'plain', MP_SMTP_RELAY_USERNAME: 'u', MP_SMTP_RELAY_PASSWORD: 'p' };
  for (const env of [
    { MP_SMTP_RELAY_HOST: 'relay.example' },
    { ...RELAY, MP_SMTP_RELAY_BLOCKED_RECIPIENTS: 'x' },
  ]) {
    expect((await load(env)).relay.server).toBeUndefined();
    expect(await unusedOf(env)).toContain('MP_SMTP_RELAY_HOST (it needs relay.allowRecipients)');
  }
  const { relay } = await load({ ...RELAY, ...login, MAILCASK_RELAY_SERVER: 'smtp://other.example' });
  expect([relay.user, relay.password]).toEqual([undefined, undefined]);
});

test.for([
  ['MP_MAX_AGE', '1d'],
  ['MP_MAX_MESSAGE_SIZE', '1'],
  ['MP_SMTP_MAX_RECIPIENTS', '1'],
  ['MP_SMTP_ALLOWED_RECIPIENTS', '@example\\.com$'],
  ['MP_CHAOS_TRIGGERS', 'Sender:451:50'],
  ['MP_SMTP_RELAY_ALL', 'true'],
])('%s does not make a journal expire, refuse or send on mail', async ([name, value]) => {
  const others = { ...RELAY, MP_ENABLE_CHAOS: 'true' };
  const env = { ...others, [name]: value };
  const journalWith = async (variables) => (await readForServer(variables)).resolve('journal');
  expect(await journalWith(env)).toEqual(await journalWith(others));
  expect(await unusedOf(env, 'journal')).toEqual([`${name} (this is a journal)`]);
});

test('variables without an equal are listed, but not those that Kubernetes sets', async () => {
  const env = { MP_LABEL: 'x', MH_STORAGE: 'memory', MP_ENABLE_SPAMASSASSIN: 'postmark', MP_TAG: '' };
  expect(await unusedOf({ ...env, MP_SERVICE_PORT: '25', MH_PORT: 'tcp://10.0.0.1:25' })).toEqual([
    'MH_STORAGE (mail is kept on disk)',
    'MP_ENABLE_SPAMASSASSIN (mail is never sent to Postmark)',
    'MP_LABEL',
  ]);
});
