// Compares startSink with MailDev's in-process server: how soon each is ready, and how soon a wait for mail returns.
// Every round starts each of them in a new process. The rounds are run on an idle machine, and again on a busy one.
// Usage: node bench/harness.js [ROUNDS = 9]
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import { SmtpClient } from '../test/support/smtp-client.js';

const SENDS = 20;
const LATER_STARTS = 9;
const BUSY_LOOPS = 8;
const MAIL = { from: 'a@example.com', subject: 'Confirm', html: '<p>Code: 123456</p>' };

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

async function timed(action) {
  const started = performance.now();
  const result = await action();
  return { time: performance.now() - started, result };
}

async function repeated(count, action) {
  const results = [];
  while (results.length < count) results.push(await action());
  return results;
}

/** MailDev takes port 0 for its default, so it needs ports that were found beforehand. */
async function freePorts() {
  const servers = [createServer(), createServer()];
  await Promise.all(servers.map((server) => once(server.listen(0, '127.0.0.1'), 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** `start` resolves to the time that the start took, and to the same few calls for both servers. */
const SUBJECTS = {
  mailcask: {
    load: () => import('../dist/index.js'),
    async start({ startSink }) {
      const { time, result: sink } = await timed(startSink);
      const expectMail = () => {
        const inbox = sink.inbox();
        return { to: inbox.address, arrival: inbox.waitFor({ subject: /confirm/i }, { timeout: '1m' }) };
      };
      return { time, smtp: sink.smtp, expectMail, close: () => sink.close() };
    },
  },
  maildev: {
    load: () => import('maildev'),
    async start({ MailDev }) {
      const [smtp, web] = await freePorts();
      const options = { smtp, web, ip: '127.0.0.1', webIp: '127.0.0.1', silent: true };
      const maildev = new MailDev(options);
      const { time } = await timed(() => maildev.start());
      const expectMail = () => ({ to: 'b@example.com', arrival: once(maildev.getServers().smtp, 'new') });
      return { time, smtp: { host: '127.0.0.1', port: smtp }, expectMail, close: () => maildev.stop() };
    },
  },
};

/** Returns the time from the start of a send until the server hands over the parsed message. */
async function timeWait(server, send) {
  const started = performance.now();
  const { to, arrival } = server.expectMail();
  const [time] = await Promise.all([arrival.then(() => performance.now() - started), send(to)]);
  return time;
}

async function measure(subject) {
  const { createTransport } = await import('nodemailer');
  const { time: load, result: library } = await timed(subject.load);
  const server = await subject.start(library);

  const transport = createTransport(server.smtp);
  const sendWithNodemailer = (to) => transport.sendMail({ ...MAIL, to });
  // Most of a nodemailer send is a delayed TCP acknowledgement, which this client does not run into.
  const sendBare = async (to) => {
    const client = await SmtpClient.connect(server.smtp);
    await client.send('Subject: Confirm\r\n\r\nCode: 123456\r\n', MAIL.from, to);
    client.close();
  };
  const firstWait = await timeWait(server, sendWithNodemailer);
  const laterWait = median(await repeated(SENDS, () => timeWait(server, sendWithNodemailer)));
  const bareWait = median(await repeated(SENDS, () => timeWait(server, sendBare)));
  await server.close();

  const laterStarts = await repeated(LATER_STARTS, async () => {
    const later = await subject.start(library);
    await later.close();
    return later.time;
  });
  return {
    'Import and first start': load + server.time,
    'The first start alone': server.time,
    'The second start': laterStarts[0],
    'A later start': median(laterStarts),
    'The first wait': firstWait,
    'A later wait': laterWait,
    'A later wait, bare client': bareWait,
  };
}

function measureInNewProcess(name) {
  const output = execFileSync(process.execPath, [fileURLToPath(import.meta.url), name], { encoding: 'utf8' });
  return JSON.parse(output.trim().split('\n').at(-1));
}

function compare(title, rounds) {
  const results = Array.from({ length: rounds }, () => ({
    ours: measureInNewProcess('mailcask'),
    theirs: measureInNewProcess('maildev'),
  }));
  console.log(title);
  for (const figure of Object.keys(results[0].ours)) {
    const ours = median(results.map((result) => result.ours[figure]));
    const theirs = median(results.map((result) => result.theirs[figure]));
    const ratio = (ours / theirs).toFixed(2);
    console.log(`  ${figure}: ${ours.toFixed(1)} ms, MailDev ${theirs.toFixed(1)} ms, ratio ${ratio}`);
  }
}

/** Starts a process that only uses the processor. It ends by itself if this process is killed. */
function startBusyLoop() {
  // Signal 0 only asks whether a process exists, and throws if it does not.
  const loop = `for (;;) { process.kill(${process.pid}, 0); for (let turn = 0; turn < 1e8; turn++); }`;
  return spawn(process.execPath, ['-e', loop], { stdio: 'ignore' });
}

const [argument = '9'] = process.argv.slice(2);
if (argument in SUBJECTS) {
  console.log(JSON.stringify(await measure(SUBJECTS[argument])));
  process.exit(0);
}

compare('On an idle machine', Number(argument));
const loops = Array.from({ length: BUSY_LOOPS }, startBusyLoop);
try {
  compare(`With ${BUSY_LOOPS} busy loops running`, Number(argument));
} finally {
  for (const loop of loops) loop.kill();
}
