// A real Dovecot on loopback, with a config and mail of its own in a temporary folder. It needs root.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ImapFlow } from 'imapflow';
import { expect, onTestFinished } from 'vitest';
import { freePort } from '../../scripts/postfix.js';
import { certificateFor } from './journal.js';
import { scratch } from './sink.js';
import { testAsRootWith } from './tools.js';

export const dovecotTest = testAsRootWith('/usr/sbin/dovecot');

/** It is the password of every user, and also passes as their OAuth2 access token. */
export const PASSWORD = 'correct horse';

export async function startDovecot() {
  const [folder, { tls, ca, caFile }] = [scratch(), await certificateFor()];
  const [port, plainPort] = [await freePort(), await freePort()];
  mkdirSync(join(folder, 'mail'));
  chmodSync(folder, 0o755);
  chmodSync(join(folder, 'mail'), 0o777);
  writeFileSync(
    join(folder, 'dovecot.conf'),
    `base_dir = ${folder}/run
state_dir = ${folder}/state
log_path = ${folder}/log
protocols = imap
listen = 127.0.0.1
ssl_cert = <${tls.cert[0]}
ssl_key = <${tls.key[0]}
auth_mechanisms = plain xoauth2
auth_failure_delay = 0
mail_location = maildir:${folder}/mail/%u
mail_fsync = never
passdb {
  driver = static
  args = password={PLAIN.b64}${btoa(PASSWORD)}
}
userdb {
  driver = static
  args = uid=nobody gid=nogroup home=${folder}/mail/%u
}
service anvil {
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}
service imap-login {
  chroot =
  inet_listener imap {
    port = ${plainPort}
  }
  inet_listener imaps {
    port = ${port}
  }
}
`,
  );

  async function as(user, work) {
    const client = new ImapFlow({
      host: '127.0.0.1',
      port,
      secure: true,
      tls: { ca },
      auth: { user, pass: PASSWORD },
      logger: false,
    });
    client.on('error', () => {});
    try {
      await client.connect();
      return await work(client);
    } finally {
      client.close();
    }
  }

  let running;
  async function start() {
    const child = spawn('/usr/sbin/dovecot', ['-F', '-c', join(folder, 'dovecot.conf')], {
      stdio: 'inherit',
      detached: true,
    });
    running = { child, exited: once(child, 'exit') };
    await expect
      .poll(() => as('probe', () => 'up').catch((error) => `${error} ${readFileSync(join(folder, 'log'))}`))
      .toBe('up');
  }
  /** Its whole process group at once, as a crash of the machine would. */
  async function kill() {
    if (!running) return;
    process.kill(-running.child.pid, 'SIGKILL');
    await running.exited;
    running = undefined;
    rmSync(join(folder, 'run'), { recursive: true });
  }
  onTestFinished(kill);
  await start();

  return {
    as,
    start,
    kill,
    plainPort,
    mailFolder: join(folder, 'mail'),
    url: (user, path = '') => `imaps://${user}@127.0.0.1:${port}/${path}`,
    env: { MAILCASK_IMAP_PASSWORD: PASSWORD, MAILCASK_IMAP_CA: caFile },
    /** Every message of every folder, with its bytes, date and flags. */
    contents: (user) =>
      as(user, async (client) => {
        const all = [];
        for (const { path } of await client.list()) {
          const { exists } = await client.mailboxOpen(path, { readOnly: true }).catch(() => ({}));
          for (const { source, internalDate, flags } of exists
            ? await client.fetchAll('1:*', { source: true, internalDate: true, flags: true })
            : [])
            all.push(
              [
                path,
                source.toString('latin1'),
                internalDate.toISOString(),
                ...[...flags].filter((flag) => flag !== '\\Recent').sort(),
              ].join('|'),
            );
        }
        return all.sort();
      }),
  };
}
