// SpamAssassin's real spamd on a loopback port. It runs only its local tests, so it asks nothing of the network.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { freePort } from '../../scripts/postfix.js';
import { testWith } from './tools.js';

const SPAMD = '/usr/sbin/spamd';

export const spamdTest = testWith(SPAMD);

/** Resolves with its address, as `spamCheck.server` takes it. */
export async function startSpamd() {
  const address = `127.0.0.1:${await freePort()}`;
  const options = [
    '--local',
    '--nouser-config',
    '--max-children=1',
    '--syslog=stderr',
    `--listen=${address}`,
  ];
  const settings = ['use_bayes 0', 'dns_available no'].map((setting) => `--cf=${setting}`);
  const child = spawn(SPAMD, [...options, ...settings], {
    stdio: ['ignore', 'ignore', 'pipe'],
    detached: true,
  });
  const exited = once(child, 'exit');
  onTestFinished(async () => {
    if (child.exitCode === null) process.kill(-child.pid, 'SIGKILL');
    await exited;
  });
  const log = [];
  await new Promise((resolve, reject) => {
    createInterface({ input: child.stderr }).on('line', (line) => {
      log.push(line);
      if (line.includes('server started')) resolve();
    });
    exited.then(() => reject(new Error(`spamd ended: ${log.join('\n')}`)));
  });
  return address;
}
