// Starts Debian's Postfix on loopback, with a config and a queue of its own in a temporary folder. It needs root.
// Mail for anyone but the journal is discarded, so nothing leaves the machine.
//
//   node scripts/postfix.js JOURNAL_PORT CA_FILE USER:PASSWORD
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const SERVICES = `
pickup unix n - n 60 1 pickup
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
tlsmgr unix - - n 1000? 1 tlsmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
flush unix n - n 1000? 0 flush
proxymap unix - - n - - proxymap
showq unix n - n - - showq
error unix - - n - - error
retry unix - - n - - error
discard unix - - n - - discard
anvil unix - - n - 1 anvil
scache unix - - n - 1 scache
postlog unix-dgram n - n - 1 postlogd
`;

export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** `configure` is given the folder, and returns `{ main, master, files }`: settings, services and further files. */
export async function startPostfix(configure) {
  if (process.getuid() !== 0 || !existsSync('/usr/sbin/postfix'))
    throw new Error('This needs root, and the packages postfix and libsasl2-modules');
  const folder = mkdtempSync(join(tmpdir(), 'mailcask-postfix-'));
  const [etc, logFile, port] = [join(folder, 'etc'), join(folder, 'log'), await freePort()];
  const { main = {}, master = '', files = {} } = configure(etc);
  chmodSync(folder, 0o755);
  for (const name of ['etc', 'queue']) mkdirSync(join(folder, name));
  const settings = {
    compatibility_level: '3.6',
    queue_directory: join(folder, 'queue'),
    data_directory: join(folder, 'state'),
    maillog_file: logFile,
    maillog_file_prefixes: folder,
    myhostname: 'postfix.example.com',
    mydestination: '',
    alias_maps: '',
    inet_interfaces: '127.0.0.1',
    inet_protocols: 'ipv4',
    mynetworks: '127.0.0.0/8',
    default_transport: 'discard',
    smtpd_peername_lookup: 'no',
    smtp_dns_support_level: 'disabled',
    smtp_host_lookup: 'native',
    in_flow_delay: '0',
    ...main,
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}\n`);
  const all = {
    'main.cf': lines.join(''),
    'master.cf': `127.0.0.1:${port} inet n - n - - smtpd${SERVICES}${master}\n`,
    ...files,
  };
  for (const [name, text] of Object.entries(all)) writeFileSync(join(etc, name), text);

  const run = (program, ...args) =>
    execFileSync(`/usr/sbin/${program}`, ['-c', etc, ...args], {
      encoding: 'utf8',
      stdio: 'pipe',
      maxBuffer: 2 ** 28,
    });
  const log = () => (existsSync(logFile) ? readFileSync(logFile, 'utf8') : '');
  // In a process group of its own, as Postfix ends its whole group when it stops.
  const child = spawn('/usr/sbin/postfix', ['-c', etc, 'start-fg'], { stdio: 'ignore', detached: true });
  let ended = false;
  const exited = once(child, 'exit').finally(() => (ended = true));
  for (;;) {
    const probe = connect(port, '127.0.0.1');
    const greeted = await once(probe, 'data').catch(() => undefined);
    probe.destroy();
    if (greeted) break;
    if (ended) throw new Error(`Postfix did not start:\n${log()}`);
    await sleep(50);
  }
  return {
    smtp: { host: '127.0.0.1', port },
    log,
    queued: () => run('postqueue', '-j').split('\n').filter(Boolean).length,
    flush: () => run('postqueue', '-f'),
    async stop() {
      if (!ended) run('postfix', 'stop');
      await exited;
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** The set-up of docs/archive/postfix.md, for a journal on this machine. */
export function journalingTo(port, caFile, login) {
  return (etc) => ({
    main: {
      always_bcc: 'journal@mailcask.invalid',
      transport_maps: `inline:{ mailcask.invalid=journal:[localhost]:${port} }`,
    },
    master: [
      'journal unix - - n - - smtp',
      'smtp_tls_security_level=secure',
      `smtp_tls_CAfile=${etc}/mailcask-ca.pem`,
      'smtp_sasl_auth_enable=yes',
      `smtp_sasl_password_maps=texthash:${etc}/mailcask-login`,
      'smtp_sasl_tls_security_options=noanonymous',
      'smtp_sasl_mechanism_filter=plain',
      'soft_bounce=yes',
    ].join('\n  -o '),
    files: { 'mailcask-ca.pem': readFileSync(caFile), 'mailcask-login': `[localhost]:${port} ${login}\n` },
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [port, caFile, login] = process.argv.slice(2);
  if (!login) {
    console.error('Usage: node scripts/postfix.js JOURNAL_PORT CA_FILE USER:PASSWORD');
    process.exit(2);
  }
  const postfix = await startPostfix(journalingTo(port, caFile, login));
  console.log(`Postfix takes mail on 127.0.0.1:${postfix.smtp.port} until Ctrl-C.`);
  await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  console.log(postfix.log());
  await postfix.stop();
}
