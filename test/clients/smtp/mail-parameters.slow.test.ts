import { isAscii } from 'node:buffer';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openSmtpSession } from '../../../src/clients/smtp/send.js';
import { mail, put, sinkWith } from '../../support/sink.js';

const BOTH = ['8BITMIME', 'SMTPUTF8'];
const EIGHT_BIT_BODY = mail('Plain', 'Grüße');
const UTF8_HEADER = mail('Plain', 'Body', 'Cc: zoë@example.com\r\n');
const LATIN1_HEADER = Buffer.from(mail('Grüße'), 'latin1');
const isAsciiText = (text) => isAscii(Buffer.from(text, 'latin1'));

/** A server that refuses any parameter that it did not offer. If strict, it also refuses what was not declared. */
async function serverOffering(extensions, { strict = true } = {}) {
  const taken = [];
  const server = createServer((socket) => {
    let commands = [];
    let data;
    const declared = (parameter) => commands[0].includes(` ${parameter}`);

    function answerData() {
      const text = data;
      data = undefined;
      if (strict && !isAsciiText(text) && !declared('BODY=8BITMIME')) return '554 5.6.1 Undeclared content';
      const header = Buffer.from(text.split('\r\n\r\n')[0], 'latin1').toString();
      if (strict && /[^\0-\x7f\ufffd]/.test(header) && !declared('SMTPUTF8')) return '554 5.6.9 Bad header';
      const envelope = commands.map((command) => Buffer.from(command, 'latin1').toString());
      taken.push({ envelope, raw: Buffer.from(text.replace(/^X-Mailcask.*\r\n/, ''), 'latin1') });
      return '250 Taken';
    }

    function answerAddress(line) {
      if (line.startsWith('MAIL')) commands = [];
      const parameters = line.split(' ').slice(2);
      if (parameters.some((one) => !extensions.includes(one.replace('BODY=', '')))) return '555 Not offered';
      const mayBeUtf8 = !strict || (commands[0] ?? line).includes(' SMTPUTF8');
      if (!isAsciiText(line) && !mayBeUtf8) return '553 5.6.7 Bad address';
      commands.push(line);
      return '250 OK';
    }

    function answer(line) {
      if (data !== undefined) {
        if (line === '.') return answerData();
        data += `${line}\r\n`;
        return undefined;
      }
      if (line.startsWith('EHLO'))
        return ['250-Hello', ...extensions.map((one) => `250-${one}`), '250 HELP'].join('\r\n');
      if (/^(MAIL|RCPT)/.test(line)) return answerAddress(line);
      if (line !== 'DATA') return '250 OK';
      data = '';
      return '354 Go on';
    }

    onTestFinished(() => socket.destroy());
    socket.setEncoding('latin1').write('220 Ready\r\n');
    createInterface({ input: socket, crlfDelay: Infinity })
      .on('error', () => {})
      .on('line', (line) => {
        const reply = answer(line);
        if (reply) socket.write(`${reply}\r\n`);
      });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { port: server.address().port, taken };
}

const relayTo = (port, more) => ({ server: `smtp://127.0.0.1:${port}`, allowRecipients: ['*'], ...more });

async function release(relay, raw, { from, to }) {
  const sink = await sinkWith({ relay });
  const id = await put(sink.cask, raw, { from, remoteAddress: '127.0.0.1' });
  const answer = await sink.json(`/v1/messages/${id}/release`, { method: 'POST', json: { to } });
  if (!answer.to) throw new Error(answer.detail);
}

const SENDERS = {
  'the relay': (port, raw, envelope) => release(relayTo(port), raw, envelope),
  'a pooled relay': (port, raw, envelope) => release(relayTo(port, { pool: 1 }), raw, envelope),
  async sendmail(port, raw, envelope) {
    const session = await openSmtpSession({ host: '127.0.0.1', port });
    await session.send(envelope, Buffer.from(raw));
    session.close();
  },
};

describe.for(Object.keys(SENDERS))('%s', (sender) => {
  const send = ({ port }, raw, { from = 'a@example.com', to = 'b@example.com' } = {}) =>
    SENDERS[sender](port, raw, { from, to: [to] });

  test.for([
    ['ASCII', mail('Plain'), {}, []],
    ['an 8-bit body', EIGHT_BIT_BODY, {}, ['BODY=8BITMIME']],
    ['a Latin-1 header', LATIN1_HEADER, {}, ['BODY=8BITMIME']],
    ['a UTF-8 header', UTF8_HEADER, {}, ['BODY=8BITMIME', 'SMTPUTF8']],
    ['a UTF-8 sender', mail('Plain'), { from: 'zoë@example.com' }, ['SMTPUTF8']],
    ['a UTF-8 recipient', mail('Plain'), { to: '用户@例子.example' }, ['SMTPUTF8']],
    ['UTF-8 everywhere', UTF8_HEADER, { to: 'zoë@example.com' }, ['BODY=8BITMIME', 'SMTPUTF8']],
    ['a bounce with a UTF-8 header', UTF8_HEADER, { from: '' }, ['BODY=8BITMIME', 'SMTPUTF8']],
  ])('declares what %s needs', async ([, raw, addresses, parameters]) => {
    const server = await serverOffering(BOTH);
    await send(server, raw, addresses);
    expect(server.taken[0].envelope[0].split(' ').slice(2).sort()).toEqual(parameters);
    expect(server.taken[0].raw).toEqual(Buffer.from(raw));
  });

  test('sends a domain as punycode to a server without SMTPUTF8', async () => {
    const server = await serverOffering([]);
    await send(server, mail('Plain'), { from: 'a@bücher.example', to: 'b@bücher.example' });
    expect(server.taken[0].envelope).toEqual([
      'MAIL FROM:<a@xn--bcher-kva.example>',
      'RCPT TO:<b@xn--bcher-kva.example>',
    ]);
  });

  test('sends the same bytes to a lenient server that offers nothing', async () => {
    const server = await serverOffering([], { strict: false });
    await send(server, UTF8_HEADER, { to: 'zoë@example.com' });
    expect(server.taken).toEqual([
      { envelope: ['MAIL FROM:<a@example.com>', 'RCPT TO:<zoë@example.com>'], raw: Buffer.from(UTF8_HEADER) },
    ]);
  });

  test.for([
    ['8BITMIME, which the 8-bit content', ['SMTPUTF8'], EIGHT_BIT_BODY, {}],
    ['SMTPUTF8, which the UTF-8 in the header', ['8BITMIME'], UTF8_HEADER, {}],
    ['SMTPUTF8, which the address zoë@example.com', ['8BITMIME'], mail('Plain'), { to: 'zoë@example.com' }],
    ['SMTPUTF8, which the address josé@example.com', [], mail('Plain'), { from: 'josé@example.com' }],
  ])('says that a refusing server lacks %s needs', async ([lack, extensions, raw, addresses]) => {
    const server = await serverOffering(extensions);
    await expect(send(server, raw, addresses)).rejects.toThrow(`does not offer ${lack} needs`);
  });
});

test('a recipient that needs SMTPUTF8 fails alone', async () => {
  const server = await serverOffering(['8BITMIME']);
  const envelope = { from: 'a@example.com', to: ['zoë@bücher.example', 'b@example.com'] };
  await expect(release(relayTo(server.port), EIGHT_BIT_BODY, envelope)).rejects.toThrow(
    /does not offer SMTPUTF8.*it was sent to b@example.com$/,
  );
});

test('forwarding declares each message on a shared connection by itself', async () => {
  const server = await serverOffering(BOTH);
  const sink = await sinkWith({ relay: relayTo(server.port, { pool: 1, forward: [{ query: 'Plain' }] }) });
  const client = await sink.client();
  for (const raw of [UTF8_HEADER, mail('Plain')]) await client.send(raw);
  await expect
    .poll(() => server.taken.map(({ envelope }) => envelope[0]).sort(), { timeout: 10_000 })
    .toEqual(['MAIL FROM:<sender@example.com>', 'MAIL FROM:<sender@example.com> BODY=8BITMIME SMTPUTF8']);
});
