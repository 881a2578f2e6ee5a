import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { connectSink } from '../../src/index.js';
import { certificateFor } from '../support/journal.js';
import { mailcask, start } from '../support/processes.js';
import { scratch, sendTo, serve } from '../support/sink.js';
import { testWith } from '../support/tools.js';

const FREE_PORTS = ['--smtp', '0', '--http', '0'];
const SEND = `require('nodemailer')
  .createTransport({ host: 'localhost', port: process.argv[1], requireTLS: true })
  .sendMail({ from: 'app@example.com', to: 'ann@example.com', subject: 'Hello' })`;

const shell = (command) =>
  promisify(execFile)('sh', ['-c', command], { env: { ...process.env, SEND, NODE: process.execPath } });
const readyEntryOf = ({ log }) => log.find(({ smtp }) => smtp);

test('an app that follows the ready notice trusts the server, also after a restart', async () => {
  const data = join(scratch(), "Ann's mail");
  const first = await serve(data, ['--tls']);
  const { ca, trust } = readyEntryOf(first);
  expect(ca).toBe(join(data, 'tls/ca.pem'));
  await expect(sendTo(first.smtp)).rejects.toThrow(/unable to verify/);
  await first.stop();

  const second = await serve(data, ['--tls']);
  const variable = trust.find((setting) => setting.startsWith('NODE_EXTRA_CA_CERTS='));
  await shell(`${variable} "$NODE" -e "$SEND" ${second.smtp.port}`);
  const sink = await connectSink(second.url);
  await sendTo(sink.smtp, {}, { requireTLS: true });
  expect(await sink.list()).toMatchObject([{ envelope: { tls: true } }, { envelope: { tls: true } }]);
});

testWith('curl')("the banner's commands send over TLS, and read over HTTPS", async () => {
  const data = scratch();
  const child = start([
    'serve',
    '--data',
    data,
    ...FREE_PORTS,
    '--tls',
    '--http-tls',
    '--log-format',
    'text',
  ]);
  onTestFinished(() => child.kill('SIGKILL'));
  let banner = '';
  child.stdout.on('data', (chunk) => (banner += chunk));
  await expect.poll(() => banner).toContain('/v1/messages');
  expect(banner).toContain(`NODE_EXTRA_CA_CERTS=${join(data, 'tls/ca.pem')}`);

  const commands = banner.split('\n').filter((line) => line.includes('curl -s'));
  const { stdout } = await shell(commands.join(' && '));
  expect(JSON.parse(stdout).messages).toMatchObject([{ envelope: { tls: true } }]);
});

test('--tls beside a configured certificate is refused before a folder is made', async () => {
  const data = join(scratch(), 'data');
  const { tls } = await certificateFor();
  const env = { MAILCASK_TLS_CERT: tls.cert[0], MAILCASK_TLS_KEY: tls.key[0] };
  expect(await mailcask(['serve', '--data', data, ...FREE_PORTS, '--tls'], { env })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(
      /tls\.cert \(from MAILCASK_TLS_CERT\): --tls makes a certificate of its own/,
    ),
  });
  expect(existsSync(data)).toBe(false);
});
