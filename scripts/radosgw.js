// Runs a command against a throw-away Ceph with an S3 gateway, on loopback and in a temporary folder.
// The command is given TEST_S3_ENDPOINT, TEST_S3_ACCESS_KEY and TEST_S3_SECRET_KEY.
// `aws:kms` encryption works with the key id `test-key`. Ceph 16 accepts `AES256`, but ignores it.
//
//   node scripts/radosgw.js COMMAND [ARGS...]
import { spawn } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import {
  closeSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from './postfix.js';

const PROGRAMS = ['ceph', 'ceph-mon', 'ceph-osd', 'monmaptool', 'radosgw', 'radosgw-admin'];
const START_SECONDS = 120;
const STOP_SECONDS = 5;

const configuration = (folder, fsid, monitor, port) => `
[global]
fsid = ${fsid}
mon_host = ${monitor}
public_addr = 127.0.0.1
cluster_addr = 127.0.0.1
ms_bind_msgr1 = false
auth_cluster_required = none
auth_service_required = none
auth_client_required = none
ms_mon_client_mode = crc
keyring = ${folder}/keyring
run_dir = ${folder}
crash_dir = ${folder}/crash
admin_socket =
log_to_file = false
log_to_stderr = true
mon_cluster_log_to_file = false
mon_data = ${folder}/mon
mon_data_avail_crit = 0
paxos_propose_interval = 0.01
paxos_min_wait = 0.01
osd_data = ${folder}/osd
osd_objectstore = memstore
memstore_device_bytes = ${4 * 2 ** 30}
osd_crush_chooseleaf_type = 0
osd_pool_default_size = 1
osd_pool_default_pg_num = 1
osd_pool_default_pg_autoscale_mode = off
rgw_data = ${folder}/rgw
rgw_frontends = beast endpoint=127.0.0.1:${port}
rgw_thread_pool_size = 32
rgw_crypt_require_ssl = false
rgw_crypt_s3_kms_backend = testing
rgw_crypt_s3_kms_encryption_keys = test-key=${randomBytes(32).toString('base64')}
`;

const [command, ...commandArgs] = process.argv.slice(2);
if (!command) {
  console.error('Usage: node scripts/radosgw.js COMMAND [ARGS...]');
  process.exit(2);
}
const paths = process.env.PATH.split(delimiter);
const missing = PROGRAMS.find((program) => !paths.some((path) => existsSync(join(path, program))));
if (missing) {
  console.error(`${missing} is missing: install the Debian packages radosgw, ceph-mon and ceph-osd`);
  process.exit(1);
}

const children = new Set();
const interrupted = new AbortController();
const statusOf = (signal) => 128 + constants.signals[signal];
const failWith = (message, status = 1) => interrupted.abort(Object.assign(new Error(message), { status }));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, () => failWith(`Ended by ${signal}`, statusOf(signal)));

const folder = mkdtempSync(join(tmpdir(), 'mailcask-ceph-'));
const logFile = (program) => join(folder, `${program}.log`);
const tail = (program) =>
  existsSync(logFile(program))
    ? [`${program}:`, ...readFileSync(logFile(program), 'utf8').trimEnd().split('\n').slice(-20)].join('\n  ')
    : `${program}: not started`;

async function run(program, args, options) {
  interrupted.signal.throwIfAborted();
  const child = spawn(program, args, options);
  child.once('exit', () => children.delete(child));
  if (child.pid) children.add(child);
  const [code, signal] = await once(child, 'exit', { signal: interrupted.signal });
  return code ?? statusOf(signal);
}

async function ceph(program, ...args) {
  const log = openSync(logFile(program), 'a');
  // Without the caller's CEPH_ARGS and the like, which could name a real cluster.
  const env = { PATH: process.env.PATH, CEPH_CONF: join(folder, 'ceph.conf') };
  // In a process group of its own, so that after Ctrl-C the gateway outlives the command.
  const exited = run(program, args, { cwd: folder, env, stdio: ['ignore', log, log], detached: true });
  closeSync(log);
  const status = await exited;
  if (status !== 0) throw new Error(`Status ${status} from ${tail(program)}`);
}

function daemon(program, ...args) {
  ceph(program, '-f', ...args).then(
    () => failWith(`An early end of ${tail(program)}`),
    (error) => failWith(error.message),
  );
}

async function startCeph() {
  const [monitor, port] = [`[v2:127.0.0.1:${await freePort()}]`, await freePort()];
  const [accessKey, secretKey] = [randomBytes(10).toString('hex'), randomBytes(20).toString('hex')];
  const [fsid, osd, endpoint] = [randomUUID(), randomUUID(), `http://127.0.0.1:${port}`];
  writeFileSync(join(folder, 'ceph.conf'), configuration(folder, fsid, monitor, port));
  writeFileSync(join(folder, 'keyring'), '');
  for (const name of ['mon', 'osd', 'rgw']) mkdirSync(join(folder, name));

  await ceph('monmaptool', '--create', '--fsid', fsid, '--addv', 'a', monitor, 'monmap');
  await ceph('ceph-mon', '-i', 'a', '--mkfs', '--monmap', 'monmap');
  daemon('ceph-mon', '-i', 'a');
  await ceph('ceph', 'osd', 'new', osd);
  await ceph('ceph-osd', '-i', '0', '--mkfs', '--osd-uuid', osd);
  daemon('ceph-osd', '-i', '0');
  const user = ['--uid=test', '--display-name=test', `--access-key=${accessKey}`, `--secret=${secretKey}`];
  await ceph('radosgw-admin', 'user', 'create', ...user);
  daemon('radosgw');
  const { signal } = interrupted;
  while (!(await fetch(endpoint, { method: 'HEAD', signal }).catch(() => undefined))?.ok)
    await sleep(100, undefined, { signal });
  return { TEST_S3_ENDPOINT: endpoint, TEST_S3_ACCESS_KEY: accessKey, TEST_S3_SECRET_KEY: secretKey };
}

async function stop(child) {
  if (!children.has(child)) return;
  // Ceph has nothing worth saving, and on SIGTERM the OSD would write all that it holds to disk.
  child.kill(PROGRAMS.includes(child.spawnfile) ? 'SIGKILL' : 'SIGTERM');
  const timer = setTimeout(() => child.kill('SIGKILL'), STOP_SECONDS * 1000);
  await once(child, 'exit');
  clearTimeout(timer);
}

const deadline = setTimeout(
  () => failWith([`Ceph did not start in ${START_SECONDS} s`, ...PROGRAMS.map(tail)].join('\n')),
  START_SECONDS * 1000,
);
try {
  const env = { ...process.env, ...(await startCeph()) };
  clearTimeout(deadline);
  process.exitCode = await run(command, commandArgs, { env, stdio: 'inherit' });
} catch (error) {
  const { message, status = 1 } = interrupted.signal.reason ?? error;
  console.error(message);
  process.exitCode = status;
} finally {
  clearTimeout(deadline);
  interrupted.abort();
  for (const child of [...children].reverse()) await stop(child);
  rmSync(folder, { recursive: true, force: true });
}
