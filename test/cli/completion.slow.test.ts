// Loads the printed scripts into the real shells. Bash and zsh complete only on a terminal, which `script` gives them.
import { execFileSync, spawn } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { mailcask } from '../support/processes.js';
import { scratch } from '../support/sink.js';
import { testWith } from '../support/tools.js';

/** Each key is what is typed after `mailcask`, and its value is the last word after a Tab. */
const LAST_WORDS = {
  tru: 'trust-clock',
  '--vers': '--version',
  'help expo': 'export',
  'hold pl': 'place',
  'hold place acme --rea': '--reason',
  'hold list --lim': '--lim',
  'list --lim': '--limit',
  'list hold --cur': '--cursor',
  'list --format ta': 'table',
  'list --format=ta': '--format=table',
  'list notes': 'notes',
  'list --limit notes': 'notes',
  'show --json lat': 'latest',
  'export --format par': 'parquet',
  'export --output notes': 'notes one.txt',
  'export --config=notes': '--config=notes one.txt',
  'import --mailbox Old notes': 'notes one.txt',
  'import --imap-password-file notes': 'notes one.txt',
  'status --data no': 'nook',
  'status --data=no': '--data=nook',
  'backup no': 'nook',
  'serve --profile j': 'journal',
  'serve --archive-s3-encryption aw': 'aws:kms',
  'serve --archive-sign=f': '--archive-sign=false',
  'serve --archive-sign --log-l': '--log-level',
  'serve --http-base-path notes': 'notes',
  'completion z': 'zsh',
};

/** Returns a folder that has the shell's script as `_mailcask`, and a file and a folder to complete. */
async function folderWithScript(shell) {
  const folder = scratch();
  writeFileSync(join(folder, '_mailcask'), (await mailcask(['completion', shell])).stdout);
  writeFileSync(join(folder, 'notes one.txt'), '');
  mkdirSync(join(folder, 'nook'));
  return folder;
}

const envFor = (folder) => ({ PATH: process.env.PATH, HOME: folder, TERM: 'dumb', LC_ALL: 'C.UTF-8' });

/** Types each line with a Tab and Enter. A function named mailcask then prints the last word that it was given. */
async function completeOnTerminal(shellCommand, setup, cwd) {
  const child = spawn('script', ['-qc', shellCommand, '/dev/null'], { cwd, env: envFor(cwd) });
  onTestFinished(() => void child.kill());
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  async function enter(line) {
    output = '';
    child.stdin.write(`${line}\n`);
    await expect.poll(() => output).toMatch(/RESULT<.*>[^]*READY:/);
    return /RESULT<(.*?)\/?>/.exec(output)[1];
  }
  await enter(`${setup}; PS1=READY':'; mailcask() { echo RESULT"<\${@: -1}>"; }; mailcask start`);
  const lastWords = {};
  for (const typed of Object.keys(LAST_WORDS)) lastWords[typed] = await enter(`mailcask ${typed}\t`);
  child.stdin.end('exit\n');
  return lastWords;
}

testWith('bash', 'script')('bash completes commands, flags, values and paths', async () => {
  const folder = await folderWithScript('bash');
  expect(await completeOnTerminal('bash --norc', 'source ./_mailcask', folder)).toEqual(LAST_WORDS);
});

for (const [way, setup] of [
  ['sourced', 'autoload compinit; compinit -u -D; source ./_mailcask'],
  ['in fpath', 'fpath=($PWD $fpath); autoload compinit; compinit -u -D'],
]) {
  testWith('zsh', 'script')(`zsh completes them when the script is ${way}`, async () => {
    const folder = await folderWithScript('zsh');
    expect(await completeOnTerminal('zsh -f', setup, folder)).toEqual(LAST_WORDS);
  });
}

testWith('fish')('fish completes them', async () => {
  const cwd = await folderWithScript('fish');
  const lines = Object.keys(LAST_WORDS);
  const script = 'source ./_mailcask; for line in $argv; complete -C "mailcask $line"; echo END; end';
  const output = execFileSync('fish', ['--no-config', '-c', script, '--', ...lines], {
    cwd,
    env: envFor(cwd),
  });
  const answers = output.toString().split('END\n');
  const lastWords = lines.map((line, index) => {
    const typedWord = line.split(' ').at(-1);
    const candidates = answers[index].split('\n').map((candidate) => candidate.replace(/\/?(\t.*)?$/, ''));
    // Fish also lists loose matches, which a Tab passes over when a candidate starts with the typed word.
    const matches = candidates.filter((candidate) => candidate.startsWith(typedWord));
    return [line, matches.join(' or ') || typedWord];
  });
  expect(Object.fromEntries(lastWords)).toEqual(LAST_WORDS);
});

test('an unknown shell is a usage error that names the known ones', async () => {
  expect(await mailcask(['completion', 'csh'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('bash, zsh, fish'),
  });
});
