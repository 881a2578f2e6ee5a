// Packs Mailcask, installs it as a user would, and sends it mail. It fetches each Node and npm from the npm registry,
// and so runs on Linux only.
// Usage: node scripts/check-install.js [NODE:NPM:WAY+WAY ...], as in 24.21:12:global+dependency
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath, pathToFileURL } from 'node:url';
import nodemailer from 'nodemailer';

/** These are the oldest Node, that of the Docker image, and the newest, each with the npm that its users have. */
const DEFAULT_CASES = ['20.19.0:10:dependency', '22:10:image', 'latest:latest:global+dependency+git+clone'];
const LARGEST_INSTALL_MB = 60;
const ROOT = fileURLToPath(new URL('..', import.meta.url));
const FREE_PORTS = ['--smtp', '127.0.0.1:0', '--http', '127.0.0.1:0', '--log-format', 'text'];
const MAIL = { from: 'a@example.com', to: 'b@example.com', subject: 'Installed', text: 'Code: 482913' };

const LIBRARY_USE = `
  const sink = await startSink();
  await fetch(sink.url + '/api/v1/send', {
    method: 'POST',
    body: JSON.stringify({ From: { Email: 'a@example.com' }, To: [{ Email: 'b@example.com' }], Subject: 'Installed' }),
  });
  console.log((await sink.waitFor('to:b@example.com', { timeout: '1m' })).subject);
  await sink.close();`;

const scratch = mkdtempSync(join(tmpdir(), 'mailcask-install-'));
const newFolder = () => mkdtempSync(join(scratch, 'x'));

function run(terminal, program, ...args) {
  return execFileSync(program, args, { ...terminal, encoding: 'utf8', stdio: 'pipe' }).trim();
}

/** Returns an environment in which `node` and `npm` have these versions. */
function fetchTools(nodeVersion, npmVersion) {
  const folder = newFolder();
  const nodePackage = `node-linux-${process.arch}`;
  const packages = [`${nodePackage}@${nodeVersion}`, `npm@${npmVersion}`];
  run({ cwd: folder }, 'npm', 'install', '--prefix', folder, '--no-bin-links', ...packages);
  const bin = join(folder, 'bin');
  mkdirSync(bin);
  symlinkSync(join(folder, 'node_modules', nodePackage, 'bin/node'), join(bin, 'node'));
  writeFileSync(join(bin, 'npm'), `#!/bin/sh\nexec node '${folder}/node_modules/npm/bin/npm-cli.js' "$@"\n`, {
    mode: 0o755,
  });
  return { ...process.env, PATH: bin + delimiter + process.env.PATH };
}

/** Starts a server, sends it a message over SMTP, and finds the message over HTTP. */
async function checkServer(terminal, program, ...args) {
  // In a process group of its own, one signal reaches both npm and the server.
  const options = { ...terminal, detached: true, stdio: ['ignore', 'pipe', 'inherit'] };
  const server = spawn(program, [...args, ...FREE_PORTS], options);
  const closed = once(server, 'close');
  try {
    const { smtp, http } = await readAddresses(server.stdout);
    await nodemailer.createTransport(smtp).sendMail(MAIL);
    const { messages } = await (await fetch(`${http}/v1/wait?q=subject:installed&timeout=1m`)).json();
    assert.deepEqual(messages[0].codes, ['482913']);
    assert.match(await (await fetch(http)).text(), /<title>/);
  } finally {
    if (server.exitCode === null && server.signalCode === null) process.kill(-server.pid, 'SIGINT');
    await closed;
  }
}

async function readAddresses(output) {
  const addresses = {};
  for await (const line of createInterface(output)) {
    const [url, scheme] = /(smtp|http):\/\/127\.0\.0\.1:\d+/.exec(line) ?? [];
    if (url) addresses[scheme] = url;
    if (addresses.smtp && addresses.http) {
      output.resume();
      return addresses;
    }
  }
  throw new Error('The server ended before it was ready');
}

function megabytesOf(folder) {
  const [kilobytes] = run({}, 'du', '-sk', folder).split('\t');
  return Math.round((Number(kilobytes) * 1024) / 1e6);
}

function checkSize(folder) {
  const megabytes = megabytesOf(folder);
  assert.ok(megabytes < LARGEST_INSTALL_MB, `The install takes ${megabytes} MB`);
  return `${megabytes} MB`;
}

async function checkDependency(terminal, source, ...flags) {
  run(terminal, 'npm', 'init', '--yes');
  run(terminal, 'npm', 'install', ...flags, source);
  const imported = `import { startSink } from 'mailcask'; ${LIBRARY_USE}`;
  const required = `const { startSink } = require('mailcask'); (async () => { ${LIBRARY_USE} })();`;
  assert.equal(run(terminal, 'node', '--input-type=module', '-e', imported), 'Installed');
  assert.equal(run(terminal, 'node', '-e', required), 'Installed');
  await checkServer(terminal, 'node_modules/.bin/mailcask', 'serve');
  return checkSize(join(terminal.cwd, 'node_modules'));
}

/** The ways `git` and `clone` install the last commit, without any changes that are not committed. */
const WAYS = {
  async global(terminal, tarball) {
    const prefix = newFolder();
    run(terminal, 'npm', 'install', '--global', '--prefix', prefix, tarball);
    await checkServer(terminal, join(prefix, 'bin/mailcask'), 'serve');
    return checkSize(prefix);
  },
  dependency: checkDependency,
  // npm 12 installs no package from git without this flag.
  git: (terminal) => checkDependency(terminal, `git+${pathToFileURL(ROOT).href}`, '--allow-git=root'),
  async clone(terminal) {
    run(terminal, 'git', 'clone', ROOT, '.');
    run(terminal, 'npm', 'ci');
    await checkServer(terminal, 'npm', 'start', '--');
    return 'it starts';
  },
  /** No Docker engine is needed, as this runs the Dockerfile's build step by itself. */
  async image(terminal) {
    for (const name of ['package.json', 'package-lock.json', 'tsconfig.json', 'scripts', 'src'])
      cpSync(join(ROOT, name), join(terminal.cwd, name), { recursive: true });
    const [, buildStep] = /^RUN (npm .*)$/m.exec(readFileSync(join(ROOT, 'Dockerfile'), 'utf8'));
    run(terminal, 'sh', '-c', buildStep);
    run(terminal, 'node', '-e', "import('unpdf'); import('@aws-sdk/client-s3');");
    await checkServer(terminal, 'dist/cli.js', 'serve');
    return `it starts, with ${megabytesOf(join(terminal.cwd, 'node_modules'))} MB of packages`;
  },
};

try {
  assert.ok(existsSync(join(ROOT, 'node_modules')), 'Run "npm ci" first');
  const packed = run({ cwd: ROOT }, 'npm', 'pack', '--silent', '--pack-destination', scratch);
  const tarball = join(scratch, packed.split('\n').at(-1));
  const cases = process.argv.length > 2 ? process.argv.slice(2) : DEFAULT_CASES;
  for (const [nodeVersion, npmVersion, ways] of cases.map((text) => text.split(':'))) {
    const env = fetchTools(nodeVersion, npmVersion);
    const versions = `Node ${run({ env }, 'node', '--version')}, npm ${run({ env }, 'npm', '--version')}`;
    for (const way of ways.split('+')) {
      const result = await WAYS[way]({ env, cwd: newFolder() }, tarball);
      console.log(`${versions}, ${way}: ${result}`);
    }
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
