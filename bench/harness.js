// How soon startSink is ready, beside MailDev's in-process start, and how soon a wait returns, beside the send.
// Every start is measured in a new process, the two in turn. Usage: node bench/harness.js [ROUNDS = 9]
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import { SmtpClient } from '../test/support/smtp-client.js';

const SENDS = 50;
const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

async function timed(action) {
  const started = performance.now();
  const result = await action();
  return [performance.now() - started, result];
}

/** MailDev takes port 0 for its default. */
async function freePorts() {
  const servers = [createServer(), createServer()];
  await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

const SUBJECTS = {
  async mailcask() {
    const [load, { startSink }] = await timed(() => import('../dist/index.js'));
    const [start, sink] = await timed(startSink);
    const transport = (await import('nodemailer')).createTransport(sink.smtp);
    const trips = async (send) => {
      const times = [];
      while (times.length < SENDS) {
        const inbox = sink.inbox();
        // The wait is timed from the same moment as the send, so it includes it.
        times.push(
          await Promise.all([
            timed(() => send(inbox.address)),
            timed(() => inbox.waitFor({ subject: /confirm/i })),
          ]),
        );
      }
      const [sends, waits] = [0, 1].map((which) => times.map((pair) => pair[which][0]));
      return { firstSend: sends[0], firstWait: waits[0], send: median(sends), wait: median(waits) };
    };
    const usual = await trips((to) =>
      transport.sendMail({ from: 'a@example.com', to, subject: 'Confirm', html: '<p>Code: 123456</p>' }),
    );
    // Most of a nodemailer send is a delayed TCP acknowledgement, which this client does not run into.
    const bare = await trips(async (to) => {
      const client = await SmtpClient.connect(sink.smtp);
      await client.send('Subject: Confirm\r\n\r\nCode: 123456\r\n', 'a@example.com', to);
      client.close();
    });
    await sink.close();
    const [again, second] = await timed(startSink);
    await second.close();
    return { load, start, again, ...usual, bareSend: bare.send, bareWait: bare.wait };
  },

  async maildev() {
    const [load, { MailDev }] = await timed(() => import('maildev'));
    const startOnce = async () => {
      const [smtp, web] = await freePorts();
      const maildev = new MailDev({ smtp, web, ip: '127.0.0.1', webIp: '127.0.0.1', silent: true });
      const [time] = await timed(() => maildev.start());
      await maildev.stop();
      return time;
    };
    return { load, start: await startOnce(), again: await startOnce() };
  },
};

const [argument = '9'] = process.argv.slice(2);
if (argument in SUBJECTS) {
  console.log(JSON.stringify(await SUBJECTS[argument]()));
  process.exit(0);
}

const runs = { mailcask: [], maildev: [] };
for (let round = 0; round < Number(argument); round++) {
  for (const [name, results] of Object.entries(runs)) {
    results.push(
      JSON.parse(
        String(execFileSync(process.execPath, [fileURLToPath(import.meta.url), name]))
          .trim()
          .split('\n')
          .at(-1),
      ),
    );
  }
}
const of = (name, ...keys) => median(runs[name].map((run) => keys.reduce((sum, key) => sum + run[key], 0)));
const report = (label, ours, theirs, beside) =>
  console.log(
    `${label}: ${ours.toFixed(1)} ms beside ${theirs.toFixed(1)} ms for ${beside}, ratio ${(ours / theirs).toFixed(2)}`,
  );
report('Import and first start', of('mailcask', 'load', 'start'), of('maildev', 'load', 'start'), 'MailDev');
report('First start alone', of('mailcask', 'start'), of('maildev', 'start'), 'MailDev');
report('A later start', of('mailcask', 'again'), of('maildev', 'again'), 'MailDev');
report('The first wait', of('mailcask', 'firstWait'), of('mailcask', 'firstSend'), 'its send');
report('A later wait', of('mailcask', 'wait'), of('mailcask', 'send'), 'its send');
report('A later wait, bare client', of('mailcask', 'bareWait'), of('mailcask', 'bareSend'), 'its send');
