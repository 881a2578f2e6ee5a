import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hashPassword } from '../../../src/base/passwords.js';
import { certificateFor } from '../../support/journal.js';
import { mail, sinkWith } from '../../support/sink.js';
import { SmtpClient, chunk, idIn, onTheWire } from '../../support/smtp-client.js';

const ENVELOPE = 'MAIL FROM:<a@example.com>\r\nRCPT TO:<b@example.com>\r\n';
const ODD_BYTES = Buffer.from(
  'Subject: Odd\r\n\r\nLF\nCR\r.\r\n.\r\n..two\r\nNUL\0\xff\r\nQUIT\r\nend',
  'latin1',
);
/** A server that read this chunk as commands would store a message and give more replies. */
const LIKE_COMMANDS = `RSET\r\n${ENVELOPE}DATA\r\n${onTheWire(mail('Not a message'))}`;

const last = (bytes) => chunk(bytes, { last: true });
const joined = (...pieces) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)));
const codesOf = (replies) => replies.map((reply) => reply.slice(0, 3)).join(' ');
const write = (client, bytes) => new Promise((resolve) => client.socket.write(bytes, resolve));

/** Sends everything and a QUIT in one write, and resolves with all replies up to the closing of the connection. */
async function converse(client, ...pieces) {
  client.socket.write(joined(...pieces, 'QUIT\r\n'));
  const replies = [];
  for (let reply; (reply = await client.reply().catch(() => undefined));) replies.push(reply);
  return replies;
}

async function startTls(client, ca) {
  expect(await client.say('STARTTLS')).toMatch(/^220 /);
  const secured = new SmtpClient(connectTls({ socket: client.socket, ca, servername: 'localhost' }));
  await once(secured.socket, 'secureConnect');
  secured.features = await secured.say('EHLO client.example');
  return secured;
}

describe('a message in chunks', () => {
  test('CHUNKING is offered, and BINARYMIME is not', async () => {
    const client = await (await sinkWith()).client();
    expect(client.features).toMatch(/^250[ -]CHUNKING$/m);
    expect(client.features).not.toContain('BINARYMIME');
    expect(await client.say('MAIL FROM:<a@example.com> BODY=BINARYMIME')).toMatch(/^501 /);
  });

  test('any bytes are stored exactly, however they are cut', async () => {
    const sink = await sinkWith();
    const client = await sink.client();
    const piece = fc.constantFrom(
      '\r',
      '\n',
      '\r\n',
      '.',
      '\r\n.\r\n',
      '\0',
      'ü',
      'BDAT 1\r\n',
      'x'.repeat(3000),
    );
    await fc.assert(
      fc.asyncProperty(fc.array(piece), fc.constantFrom(7, 100, 5000, Infinity), async (pieces, size) => {
        const raw = joined(ODD_BYTES, ...pieces);
        expect((await sink.cask.raw(idIn(await client.sendInChunks(raw, size)))).equals(raw)).toBe(true);
      }),
      { seed: 3030, numRuns: 30 },
    );
  });

  test('chunks may be empty, and the command may be in any letter case', async () => {
    const sink = await sinkWith();
    const client = await sink.client();
    const replies = await converse(client, ENVELOPE, chunk(''), chunk(ODD_BYTES), 'NOOP\r\nbdat 00 last\r\n');
    expect(codesOf(replies)).toBe('250 250 250 250 250 250 221');
    expect(await sink.cask.raw(idIn(replies[5]))).toEqual(ODD_BYTES);
  });

  test('thousands of chunks may come in one write', async () => {
    const sink = await sinkWith();
    const raw = Buffer.from(mail('Many', 'x'.repeat(10_000)));
    const id = idIn(await (await sink.client()).sendInChunks(raw, 1));
    expect((await sink.cask.raw(id)).equals(raw)).toBe(true);
  });

  test.for([
    ['in one write', Infinity],
    ['a byte at a time', 1],
    ['in pieces of 13 bytes', 13],
  ])('BDAT and DATA may follow each other %s', async ([, size]) => {
    const sink = await sinkWith();
    const client = await sink.client();
    const input = joined(
      ...[ENVELOPE, chunk(ODD_BYTES.subarray(0, 15)), last(ODD_BYTES.subarray(15))],
      ...[ENVELOPE, 'DATA\r\n', onTheWire(mail('Second', '.dot'))],
      ...[ENVELOPE, chunk(mail('Third')), last('')],
      ...[ENVELOPE, last(mail('Fourth'))],
    );
    for (let at = 0; at < input.length; at += size) {
      await write(client, input.subarray(at, at + size));
      await nextTurn();
    }
    const ids = (await client.replies(15)).filter((reply) => reply.includes('queued')).map(idIn);
    expect(await Promise.all(ids.map((id) => sink.cask.raw(id)))).toEqual(
      [ODD_BYTES, mail('Second', '.dot'), mail('Third'), mail('Fourth')].map((raw) => Buffer.from(raw)),
    );
  });

  test('it arrives over STARTTLS with a login, and over TLS from the first byte', async () => {
    const { tls, ca } = await certificateFor();
    const sink = await sinkWith({ tls, smtps: { listen: 0 } });
    const upgraded = await startTls(await sink.client(), ca);
    expect(upgraded.features).toContain('CHUNKING');
    await upgraded.say(`AUTH PLAIN ${btoa('\0ann\0x')}`);
    const direct = new SmtpClient(connectTls({ ...sink.smtps, ca }));
    onTestFinished(() => direct.close());
    await direct.reply();
    await direct.say('EHLO client.example');
    const raw = joined(ODD_BYTES, 'x'.repeat(300_000));
    for (const [client, user] of [
      [upgraded, 'ann'],
      [direct, null],
    ]) {
      const id = idIn(await client.sendInChunks(raw, 70_000));
      expect((await sink.cask.raw(id)).equals(raw)).toBe(true);
      expect((await sink.cask.get(id)).envelope).toMatchObject({ tls: true, user });
    }
  });

  test('LMTP answers the last chunk for each recipient, also after a refusal', async () => {
    const sink = await sinkWith({ lmtp: { listen: 0 }, smtp: { maxSize: '1KB' } });
    const client = await SmtpClient.connect(sink.lmtp, { hello: false });
    expect(await client.say('LHLO a.example')).toContain('CHUNKING');
    const toTwo = `${ENVELOPE}RCPT TO:<c@example.com>\r\n`;
    const replies = await converse(
      client,
      ...[toTwo, chunk('x'.repeat(2000)), last('x')],
      ...[toTwo, chunk(mail('Kept')), last('')],
    );
    expect(codesOf(replies)).toBe('250 250 250 552 552 552 250 250 250 250 250 250 221');
    expect(await sink.subjects()).toEqual(['Kept']);
  });
});

describe('a refused chunk', () => {
  const users = async () => ({ users: [`ann:${await hashPassword('x')}`], allowInsecureAuth: true });

  test.for([
    ['no MAIL', () => ({}), '', '503 503'],
    ['no RCPT', () => ({}), 'MAIL FROM:<>\r\n', '250 503 503'],
    ['no valid RCPT', () => ({ allowRecipients: ['@other.example'] }), ENVELOPE, '250 550 503 503'],
    ['no login', users, ENVELOPE, '530 503 503 503'],
    ['too many bytes', () => ({ maxSize: LIKE_COMMANDS.length - 1 }), ENVELOPE, '250 250 552 552'],
  ])('with %s, it and the next are never read as commands', async ([, smtp, before, codes]) => {
    const sink = await sinkWith({ smtp: await smtp() });
    const replies = await converse(await sink.client(), before, chunk(LIKE_COMMANDS), last(LIKE_COMMANDS));
    expect(codesOf(replies)).toBe(`${codes} 221`);
    expect(sink.cask.status().messages).toBe(0);
  });

  test('before EHLO, it is never read as commands', async () => {
    const client = await (await sinkWith()).client({ hello: false });
    expect(codesOf(await converse(client, last(LIKE_COMMANDS)))).toBe('503 221');
  });

  test('during AUTH, it is never read as commands', async () => {
    const client = await (await sinkWith()).client();
    expect(codesOf(await converse(client, 'AUTH LOGIN\r\n', last(LIKE_COMMANDS)))).toBe('334 503');
  });

  test('LMTP gives no reply to a last chunk without recipients', async () => {
    const sink = await sinkWith({ lmtp: { listen: 0 }, smtp: { allowRecipients: ['@other.example'] } });
    const client = await SmtpClient.connect(sink.lmtp, { hello: false });
    const pieces = ['LHLO a.example\r\n', ENVELOPE, chunk(LIKE_COMMANDS), last(LIKE_COMMANDS)];
    expect(codesOf(await converse(client, ...pieces))).toBe('250 250 550 503 221');
  });

  test('the rest of its message is not stored without it', async () => {
    const sink = await sinkWith();
    const pieces = ['MAIL FROM:<>\r\n', chunk('start'), 'RCPT TO:<b@example.com>\r\n', last('end')];
    expect(codesOf(await converse(await sink.client(), ...pieces))).toBe('250 503 503 503 221');
    expect(sink.cask.status().messages).toBe(0);
  });

  test.for([
    ['BDAT', '501'],
    ['BDAT LAST', '501'],
    ['BDAT -1', '501'],
    ['BDAT 1e2', '501'],
    ['BDAT 0x10 LAST', '501'],
    ['BDAT 5 FIRST', '501'],
    ['BDAT\t5 LAST', '501'],
    ['BDAT5', '501'],
    [' BDAT 5 LAST', '501'],
    ['BDAT 1073741825', '552'],
    [`BDAT ${'9'.repeat(30)} LAST`, '552'],
  ])('"%s" gets %s and ends the connection', async ([command, code]) => {
    const sink = await sinkWith();
    const replies = await converse(
      await sink.client(),
      ENVELOPE,
      chunk('a'),
      `${command}\r\n`,
      LIKE_COMMANDS,
    );
    expect(codesOf(replies)).toBe(`250 250 250 ${code}`);
    expect(sink.cask.status().messages).toBe(0);
  });
});

describe('between two chunks', () => {
  test.for([
    ['DATA\r\n', '503'],
    ['RCPT TO:<c@example.com>\r\n', '503'],
    [ENVELOPE, '503 503'],
    ['helo\r\n', '501'],
  ])('%j ends the message, and the session goes on', async ([commands, codes]) => {
    const sink = await sinkWith();
    const pieces = [ENVELOPE, chunk('a'), commands, last('b'), ENVELOPE, last(mail('Whole'))];
    const replies = await converse(await sink.client(), ...pieces);
    expect(codesOf(replies)).toBe(`250 250 250 ${codes} 503 250 250 250 221`);
    expect(await sink.subjects()).toEqual(['Whole']);
  });

  test.for([-30, -11, -2, -1, 1, 5, 9])('a size that is off by %i stores nothing', async (error) => {
    const sink = await sinkWith();
    const start = 'Subject: Miscounted\r\n\r\nPlease\r\nhelp them\r\n';
    const pieces = [ENVELOPE, `BDAT ${start.length + error}\r\n${start}`, chunk('More\r\n'), last('End\r\n')];
    const replies = await converse(await sink.client(), ...pieces);
    expect(replies.slice(3)).toEqual([expect.stringMatching(/^50[01] /)]);
    expect(sink.cask.status().messages).toBe(0);
  });

  test.for(['RSET', 'EHLO again.example', 'HELO again.example', 'STARTTLS'])(
    '%s drops the message and frees its share of the budget',
    async (command) => {
      const { tls, ca } = await certificateFor();
      const sink = await sinkWith({ tls, smtp: { maxBytesInFlight: '1KB' } });
      let client = await sink.client();
      await client.address();
      await client.sendChunk('x'.repeat(300_000));
      if (command === 'STARTTLS') client = await startTls(client, ca);
      else expect(await client.say(command)).toMatch(/^250/);
      expect(await client.sendChunk('rest', { last: true })).toMatch(/^503 /);
      const raw = mail('Whole', 'y'.repeat(300_000));
      expect(String(await sink.cask.raw(idIn(await client.sendInChunks(raw))))).toBe(raw);
      expect(sink.cask.status().messages).toBe(1);
    },
  );
});

describe('the limits and faults of DATA', () => {
  test('the size limit counts all chunks together, and so do the metrics', async () => {
    const sink = await sinkWith({ smtp: { maxSize: '100KB' } });
    const client = await sink.client();
    expect(await client.sendInChunks('x'.repeat(102_401), 51_200)).toMatch(/^552 5\.3\.4 /);
    expect(await client.sendInChunks('x'.repeat(3_000_000), 60_000)).toMatch(/^552 5\.3\.4 /);
    expect(await client.sendInChunks('x'.repeat(102_400), 51_200)).toMatch(/^250 /);
    const metrics = String(await sink.bytes('/metrics'));
    for (const line of ['accepted_total 1\n', 'accepted_bytes_total 102400\n', 'refused_total 2\n'])
      expect(metrics).toContain(line);
  });

  test('messages larger than the whole budget all get through', async () => {
    const sink = await sinkWith({ smtp: { maxBytesInFlight: '64KB' } });
    const sendOne = async (size) => {
      const raw = Buffer.from(mail(`In chunks of ${size}`, 'x'.repeat(900_000)));
      const id = idIn(await (await sink.client()).sendInChunks(raw, size));
      expect((await sink.cask.raw(id)).equals(raw)).toBe(true);
    };
    await Promise.all([1000, 5000, 65_536, 100_000, 900_000, Infinity].map(sendOne));
  });

  test('a sender waits while the budget is spent, and one that dawdles between chunks is sent away', async () => {
    const sink = await sinkWith({ smtp: { maxBytesInFlight: '10KB', idleTimeout: '500ms' } });
    const [holder, waiter] = [await sink.client(), await sink.client()];
    await holder.address();
    await holder.sendChunk('x'.repeat(200_000));
    const waiting = waiter.sendInChunks('y'.repeat(500_000), 100_000);
    let reply;
    do {
      expect(sink.cask.status().messages).toBe(0);
      reply = await holder.say('NOOP');
    } while (reply.startsWith('250'));
    expect(reply).toMatch(/^421 .*Too slow/);
    expect(await waiting).toMatch(/^250 /);
  });

  test.for([
    ['in a chunk', 'BDAT 10\r\nhalf'],
    ['in a refused chunk', 'BDAT 99999999\r\nhalf'],
    ['between chunks', 'BDAT 4\r\nhalf'],
  ])('a client that falls silent %s is dropped', async ([, input]) => {
    const client = await (await sinkWith({ smtp: { idleTimeout: '200ms' } })).client();
    client.socket.write(ENVELOPE + input);
    let reply;
    do reply = await client.reply();
    while (reply.startsWith('250'));
    expect(reply).toMatch(/^421 .*Timeout/);
  });

  test('a client that waits for its 250 is not idle', async () => {
    const sink = await sinkWith({ smtp: { idleTimeout: '200ms' }, faults: [{ delay: '500ms' }] });
    expect(await (await sink.client()).sendInChunks(mail('Slow'), 50)).toMatch(/^250 /);
  });

  test.for([
    ['destroy', 'BDAT 9 LAST\r\nhalf'],
    ['resetAndDestroy', 'BDAT 9 LAST\r\nhalf'],
    ['end', 'BDAT 9 LAST\r\nhalf'],
    ['end', 'BDAT 9 LAST'],
    ['end', ''],
    ['end', 'QUIT\r\nBDAT 0 LAST\r\n'],
  ])('a client that leaves (%s after %j) stores nothing and holds nobody up', async ([leave, input]) => {
    const sink = await sinkWith({ smtp: { maxBytesInFlight: '1KB' } });
    const client = await sink.client();
    await client.address();
    await client.sendChunk(mail('Half', 'x'.repeat(200_000)));
    await write(client, input);
    client.socket[leave]();
    await sink.send({ subject: 'Whole', text: 'y'.repeat(300_000) });
    expect(await sink.subjects()).toEqual(['Whole']);
  });

  test.for(['data', 'stored'])('a fault at the stage %s is played at the last chunk', async (stage) => {
    const sink = await sinkWith({
      faults: [
        { stage, code: 451, message: 'Later', times: 1 },
        { stage, drop: true, times: 1 },
      ],
    });
    const client = await sink.client();
    await client.address();
    expect(await client.sendChunk(mail('One'))).toMatch(/^250 /);
    expect(await client.sendChunk('', { last: true })).toMatch(/^451 .*Later/);
    await expect(client.sendInChunks(mail('Two'), 50)).rejects.toThrow('closed');
    expect(sink.cask.status().messages).toBe(stage === 'stored' ? 2 : 0);
  });

  test('a shutdown lets a message finish that is between chunks', async () => {
    const sink = await sinkWith();
    const [sending, idle] = [await sink.client(), await sink.client()];
    await sending.address();
    await sending.sendChunk(mail('Late'));
    const closed = sink.close();
    expect(await idle.reply()).toMatch(/^421 /);
    expect(await sending.sendChunk('end', { last: true })).toMatch(/^250 .*queued/);
    expect(await sending.reply()).toMatch(/^421 /);
    await closed;
  });
});
