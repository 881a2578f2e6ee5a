// Runs the built `mailcask` command as a user would.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith('MAILCASK_')),
);

/** `wrapper` is a command that runs the rest of its line, such as strace. */
export function start(args, { env, cwd, wrapper = [] } = {}) {
  const [command, ...rest] = [...wrapper, process.execPath, CLI, ...args];
  return spawn(command, rest, { cwd, env: { ...cleanEnv, ...env } });
}

export async function mailcask(args, { input, ...options } = {}) {
  const child = start(args, options);
  child.stdin.on('error', () => {}).end(input);
  const [bytes, stderr, [status]] = await Promise.all([
    buffer(child.stdout),
    buffer(child.stderr),
    once(child, 'close'),
  ]);
  return {
    status,
    bytes,
    stdout: bytes.toString(),
    stderr: stderr.toString(),
    json: () => JSON.parse(bytes),
  };
}

/** Starts a server on free loopback ports. */
export async function serve(data, args = [], options = {}) {
  const child = start(
    ['serve', '--data', data, '--smtp', '127.0.0.1:0', '--http', '127.0.0.1:0', ...args],
    options,
  );
  const stderr = buffer(child.stderr);
  const exited = once(child, 'close').then(([status]) => status);
  const log = [];
  const ready = await new Promise((resolve, reject) => {
    createInterface({ input: child.stdout }).on('line', (line) => {
      log.push(JSON.parse(line));
      if (log.at(-1).smtp) resolve(log.at(-1));
    });
    exited.then(async () => reject(new Error(`The server ended: ${await stderr}`)));
  });
  const [host, port] = ready.smtp.split(':');
  return {
    child,
    log,
    exited,
    smtp: { host, port: Number(port) },
    url: ready.http,
    json: async (path, init) => (await fetch(ready.http + path, init)).json(),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
  };
}
