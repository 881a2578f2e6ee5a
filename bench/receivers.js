// Mailcask and its peers, each as a new process on loopback with an empty folder.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort, startPostfix } from '../scripts/postfix.js';
import { CLI } from '../test/support/processes.js';
import { SmtpClient } from '../test/support/smtp-client.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

export async function withScratch(use) {
  const folder = mkdtempSync(join(tmpdir(), 'mailcask-bench-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Their logs go nowhere, so that the client does not spend its time on reading them. */
async function startNode(args, port) {
  const child = spawn(process.execPath, args.map(String), { stdio: ['ignore', 'ignore', 'inherit'] });
  const exited = once(child, 'exit');
  const smtp = { host: '127.0.0.1', port };
  while (
    !(await SmtpClient.connect(smtp).then(
      (client) => (client.close(), true),
      () => false,
    ))
  ) {
    if (child.exitCode !== null) throw new Error(`${args[0]} did not start`);
    await sleep(10);
  }
  return { smtp, pid: child.pid, stop: () => (child.kill(), exited) };
}

export async function startMailcask(data, args = []) {
  const [smtp, http] = [await freePort(), await freePort()];
  const flags = process.env.BENCH_NODE_FLAGS?.split(' ') ?? [];
  const server = await startNode(
    [...flags, CLI, 'serve', '--data', data, '--smtp', smtp, '--http', http, ...args],
    smtp,
  );
  const url = `http://127.0.0.1:${http}`;
  while (!(await fetch(`${url}/readyz`).catch(() => undefined))) await sleep(5);
  const json = async (path, init) => (await fetch(url + path, init)).json();
  const searchable = async () => {
    while ((await json('/v1/messages?limit=1')).behind);
  };
  return { ...server, url, json, searchable };
}

export const RECEIVERS = {
  Mailcask: startMailcask,
  async MailDev(folder) {
    const port = await freePort();
    return startNode(
      [
        here('node_modules/.bin/maildev'),
        '--ip',
        '127.0.0.1',
        '--smtp',
        port,
        '--mail-directory',
        folder,
        '--disable-web',
        '--silent',
      ],
      port,
    );
  },
  Postfix: () =>
    startPostfix(() => ({
      main: {
        smtpd_recipient_restrictions: 'check_recipient_access static:HOLD',
        smtpd_client_event_limit_exceptions: '127.0.0.0/8',
      },
    })),
  async ceiling() {
    const port = await freePort();
    return startNode([here('discard.js'), port], port);
  },
};

export function withReceiver(name, use, ...args) {
  return withScratch(async (folder) => {
    const receiver = await RECEIVERS[name](folder, ...args);
    try {
      return await use(receiver, folder);
    } finally {
      await receiver.stop();
    }
  });
}
