// Follows the first page of each section of the manual as a reader would, block by block:
//
// - An `sh` block is run by bash, in the folder where the block before it ended.
// - A `text` block is what the `sh` block before it prints. `…` stands for any text within a line.
// - A `js` block is saved under the name in its first line.
//
// Three things differ from what a reader does. Installing needs the network, so the built dist/ and links into our
// node_modules stand in for it (see STAND_INS). The server takes free ports, which replace the default ones in the
// later blocks. And the server is told to print text, as it would by itself on a terminal.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { CLI } from '../support/processes.js';
import { scratch } from '../support/sink.js';
import { testWith } from '../support/tools.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/** A page starts up to ten processes one after the other, on a machine that other tests keep busy. */
const TIMEOUT = 240_000;
const STARTS_SERVER = /npm start|mailcask serve/;
const DEFAULT_PORTS = /\b(1025|8025)\b/g;

const STAND_INS = `
  npm() {
    case "$1 $2" in
      'ci ' | 'pack '* | 'install --global') ;;
      'install --save-dev')
        mkdir node_modules
        ln -s "$REPOSITORY" node_modules/mailcask
        ln -s "$REPOSITORY/node_modules/nodemailer" node_modules/nodemailer ;;
      *) command npm "$@" ;;
    esac
  }
  npx() { "$@"; }
`;

function blocksOf(page) {
  const markdown = readFileSync(join(ROOT, page), 'utf8');
  const blocks = markdown.matchAll(/^```(\w*)\n(.*?)^```$/gms);
  return Array.from(blocks, ([, language, text]) => ({ language, text }));
}

/** Makes a folder that looks like a clone after `npm ci`, and an environment with `mailcask` on the PATH. */
function createTerminal() {
  const home = scratch();
  const clone = join(home, 'clone');
  const bin = join(home, 'bin');
  mkdirSync(clone);
  mkdirSync(bin);
  copyFileSync(join(ROOT, 'package.json'), join(clone, 'package.json'));
  for (const name of ['dist', 'node_modules']) symlinkSync(join(ROOT, name), join(clone, name));
  symlinkSync(CLI, join(bin, 'mailcask'));
  const env = {
    PATH: [bin, dirname(process.execPath), process.env.PATH].join(delimiter),
    HOME: home,
    NO_COLOR: '1',
    npm_config_update_notifier: 'false',
    REPOSITORY: ROOT,
    LAST_FOLDER: join(home, 'last-folder'),
  };
  return { cwd: clone, env };
}

const bashArguments = (script) => ['--norc', '-e', '-o', 'pipefail', '-c', STAND_INS + script];

/** Returns what the script printed, and moves the terminal to the folder in which the script ended. */
async function runToEnd(terminal, script) {
  const args = bashArguments(`${script}printf %s "$PWD" > "$LAST_FOLDER"`);
  const { stdout } = await promisify(execFile)('bash', args, terminal);
  terminal.cwd = readFileSync(terminal.env.LAST_FOLDER, 'utf8');
  return stdout;
}

/** Leaves the server running until the test ends. Returns what it printed, and its port for each default one. */
async function startServer({ cwd, env }, script) {
  const child = spawn('bash', bashArguments(script), {
    cwd,
    env: { ...env, MAILCASK_SMTP: '127.0.0.1:0', MAILCASK_HTTP: '127.0.0.1:0', MAILCASK_LOG_FORMAT: 'text' },
    // In a process group of its own, so that one signal reaches bash, npm and the server, as Ctrl-C does.
    detached: true,
  });
  let isRunning = true;
  const closed = once(child, 'close').then(() => (isRunning = false));
  onTestFinished(async () => {
    if (isRunning) process.kill(-child.pid, 'SIGINT');
    await closed;
  });

  let output = '';
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        output += text;
        if (/It is kept in.*\n/.test(output)) resolve();
      });
    }
    closed.then(() => reject(new Error(`The server ended:\n${output}`)), reject);
  });
  const portOf = (scheme) => new RegExp(`${scheme}://127.0.0.1:(\\d+)`).exec(output)[1];
  return { output, ports: { 1025: portOf('smtp'), 8025: portOf('http') } };
}

/** The widths of a table's columns depend on its content, so any run of spaces matches any other. */
function patternOf(shown) {
  const source = shown
    .trim()
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replace(/ +/g, ' +')
    .replaceAll('…', '.*');
  return new RegExp(`^${source}$`, 'm');
}

/** Returns how many of the page's outputs were compared. */
async function follow(page) {
  const terminal = createTerminal();
  let ports = {};
  let output = '';
  let compared = 0;
  // Whatever listens on a default port belongs to someone else, so a block that would reach it is not run.
  const freePortFor = (port) => ports[port] ?? expect.unreachable(`No server has started for port ${port}`);

  for (const block of blocksOf(page)) {
    const text = block.text.replace(DEFAULT_PORTS, freePortFor);
    if (block.language === 'js') {
      const [, name] = /^\/\/ (\S+)\n/.exec(text);
      writeFileSync(join(terminal.cwd, name), text);
    } else if (block.language === 'text') {
      expect(output).toMatch(patternOf(text));
      compared++;
    } else if (block.language !== 'sh') {
      expect.unreachable(`A block of "${block.language}" cannot be followed`);
    } else if (STARTS_SERVER.test(text)) {
      ({ output, ports } = await startServer(terminal, text));
    } else {
      output = await runToEnd(terminal, text);
    }
  }
  return compared;
}

testWith('bash', 'npm', 'curl')(
  'a developer catches mail by following the first page',
  async () => {
    expect(await follow('docs/development/README.md')).toBe(5);
  },
  TIMEOUT,
);

testWith('bash', 'npm')(
  'a test author gets a passing test by following the first page',
  async () => {
    expect(await follow('docs/testing/README.md')).toBe(1);
  },
  TIMEOUT,
);

testWith(
  'bash',
  'curl',
  'sha256sum',
  'gzip',
)(
  'an operator gets a verified backup by following the first page',
  async () => {
    expect(await follow('docs/archive/README.md')).toBe(7);
  },
  TIMEOUT,
);
