import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { mail, sinkWith } from '../../support/sink.js';
import { idIn, onTheWire } from '../../support/smtp-client.js';
import { testWith } from '../../support/tools.js';

const run = promisify(execFile);
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

describe('mail from nodemailer', () => {
  test('text and HTML arrive with their envelope', async () => {
    const sink = await sinkWith();
    const id = await sink.send({
      subject: 'Grüße',
      text: 'Plain ✓',
      html: '<p>Rich ✓</p>',
      messageId: '<one@example.com>',
    });
    const raw = await sink.cask.raw(id);
    expect(await sink.cask.get(id)).toMatchObject({
      id,
      mailbox: 'INBOX',
      subject: 'Grüße',
      text: 'Plain ✓',
      html: '<p>Rich ✓</p>',
      snippet: 'Plain ✓',
      messageId: '<one@example.com>',
      size: raw.length,
      sha256: sha256(raw),
      read: false,
      archive: null,
      warnings: [],
      envelope: {
        from: 'sender@example.com',
        to: ['reader@example.net'],
        remoteAddress: '127.0.0.1',
        user: null,
        tls: false,
      },
    });
  });

  test('attachments and inline images keep their bytes', async () => {
    const sink = await sinkWith();
    const everyByte = Buffer.from(Array.from({ length: 300_000 }, (_, at) => (at * 7) % 256));
    const id = await sink.send({
      html: '<img src="cid:logo@x">',
      attachments: [
        { filename: 'données été.bin', content: everyByte },
        { filename: 'logo.png', content: 'PNG', cid: 'logo@x' },
      ],
    });
    const { attachments } = await sink.cask.get(id);
    expect(attachments).toMatchObject([
      { filename: 'logo.png', contentType: 'image/png', contentId: 'logo@x', inline: true, size: 3 },
      {
        filename: 'données été.bin',
        contentId: null,
        inline: false,
        size: 300_000,
        sha256: sha256(everyByte),
      },
    ]);
    expect(sha256(await sink.bytes(`/v1/messages/${id}/attachments/${attachments[1].id}`))).toBe(
      sha256(everyByte),
    );
  });

  test('every address form is read', async () => {
    const sink = await sinkWith();
    const id = await sink.send({
      from: { name: 'Müller, Jörg', address: 'jorg@example.com' },
      to: [
        'plain@example.net',
        '"Doe, Jane" <jane@example.net>',
        { name: 'Bo', address: 'bo+tag@example.net' },
      ],
      cc: 'Team: one@example.net, Two <two@example.net>;',
      bcc: 'hidden@example.net',
      replyTo: 'a@example.com, b@example.com',
    });
    const message = await sink.cask.get(id);
    expect(message).toMatchObject({
      from: { name: 'Müller, Jörg', address: 'jorg@example.com' },
      to: [
        { name: '', address: 'plain@example.net' },
        { name: 'Doe, Jane', address: 'jane@example.net' },
        { name: 'Bo', address: 'bo+tag@example.net' },
      ],
      cc: [
        { name: '', address: 'one@example.net' },
        { name: 'Two', address: 'two@example.net' },
      ],
      bcc: [],
      replyTo: [{ address: 'a@example.com' }, { address: 'b@example.com' }],
    });
    expect(message.envelope.to).toContain('hidden@example.net');
    expect((await sink.cask.raw(id)).toString()).not.toContain('hidden@');
  });

  test('internationalised addresses are kept, and found in both spellings', async () => {
    const sink = await sinkWith();
    const id = await sink.send({
      from: 'δοκιμή@παράδειγμα.example',
      to: ['用户@例子.example', 'info@bücher.example'],
    });
    const { from, envelope } = await sink.cask.get(id);
    expect(from.address).toBe('δοκιμή@παράδειγμα.example');
    expect(envelope.to).toEqual(['用户@例子.example', 'info@bücher.example']);
    for (const query of [
      'to:info@bücher.example',
      'to:info@xn--bcher-kva.example',
      'to:@xn--bcher-kva.example',
      'to:xn--bcher',
      'to:用户',
    ]) {
      expect(await sink.subjects(query), query).toEqual(['Hello']);
    }
  });

  test.for(['PLAIN', 'LOGIN', 'CRAM-MD5'])(
    'any %s login works, and names the mailbox',
    async (authMethod) => {
      const sink = await sinkWith();
      const id = await sink.send({}, { auth: { user: 'shop', pass: 'anything' }, authMethod });
      expect(await sink.cask.get(id)).toMatchObject({ mailbox: 'shop', envelope: { user: 'shop' } });
    },
  );

  test('a bounce and a repeated Message-ID are both kept', async () => {
    const sink = await sinkWith();
    const bounce = { envelope: { from: '', to: 'a@example.com' }, messageId: '<same@example.com>' };
    const ids = [await sink.send(bounce), await sink.send(bounce)];
    const { messages } = await sink.cask.list();
    expect(messages.map(({ id, envelope }) => [id, envelope.from])).toEqual([
      [ids[1], ''],
      [ids[0], ''],
    ]);
  });
});

describe('other clients', () => {
  testWith('swaks')('swaks delivers with pipelining and a login', async () => {
    const sink = await sinkWith();
    const server = ['--server', `127.0.0.1:${sink.smtp.port}`, '--pipeline', '-au', 'me', '-ap', 'x'];
    await run('swaks', [
      ...server,
      '--from',
      'a@example.com',
      '--to',
      'b@example.com',
      '--h-Subject',
      'From swaks',
    ]);
    expect(await sink.subjects('mailbox:me')).toEqual(['From swaks']);
  });

  testWith('python3')("Python's smtplib delivers with SMTPUTF8", async () => {
    const sink = await sinkWith();
    const script = `import smtplib, email.message
m = email.message.EmailMessage(); m['From'] = 'zoë@example.com'; m['To'] = 'b@example.com'; m['Subject'] = 'Süß'
m.set_content('.\\nDot')
with smtplib.SMTP('127.0.0.1', ${sink.smtp.port}, 'client.example') as s: s.login('py', 'x'); s.send_message(m)`;
    await run('python3', ['-c', script]);
    const [{ id }] = (await sink.cask.list()).messages;
    expect(await sink.cask.get(id)).toMatchObject({
      subject: 'Süß',
      text: '.\nDot\n',
      envelope: { from: 'zoë@example.com' },
    });
  });
});

describe('the protocol', () => {
  test('EHLO offers the extensions, but not STARTTLS', async () => {
    const { features } = await (await sinkWith()).client();
    for (const name of [
      'PIPELINING',
      '8BITMIME',
      'SMTPUTF8',
      'ENHANCEDSTATUSCODES',
      'AUTH PLAIN',
      'SIZE 52428800',
    ]) {
      expect(features).toContain(name);
    }
    expect(features).not.toContain('STARTTLS');
  });

  test('the greeting waits for no timer', async () => {
    const sink = await sinkWith();
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    const socket = connect(sink.smtp);
    expect(String(await once(socket, 'data'))).toMatch(/^220 /);
    socket.destroy();
  });

  test('pipelined messages each get their own id', async () => {
    const sink = await sinkWith();
    const client = await sink.client();
    const one = (subject) =>
      `MAIL FROM:<a@example.com>\r\nRCPT TO:<b@example.com>\r\nDATA\r\n${onTheWire(mail(subject))}`;
    client.socket.write(one('first') + one('second'));
    const replies = [];
    while (replies.length < 8) replies.push(await client.reply());
    expect(replies[3]).toMatch(/^250 2\.\d\.0 /);
    expect((await sink.cask.get(idIn(replies[3]))).subject).toBe('first');
    expect((await sink.cask.get(idIn(replies[7]))).subject).toBe('second');
  });

  test.for([
    ['<root>', 'root'],
    ['a@b.c', 'a@b.c'],
    [' a@b.c', 'a@b.c'],
    [' < a@b.c >', 'a@b.c'],
    ['<"a b"@c.d>', '"a b"@c.d'],
    ['<"a>b@c"@d.e>', '"a>b@c"@d.e'],
    ['<ilo.@[10.0.0.1]>', 'ilo.@[10.0.0.1]'],
    ['<@relay.example:a@b.c>', 'a@b.c'],
    ['<Printer <scan@b.c>>', 'scan@b.c'],
    ['<a@xn--bcher-kva.example>', 'a@bücher.example'],
  ])('the envelope spelling %s is accepted', async ([spelling, address]) => {
    const sink = await sinkWith();
    const client = await sink.client();
    expect(await client.say(`mail from:${spelling} BODY=8BITMIME SIZE=10`)).toMatch(/^250 /);
    expect(await client.say(`RCPT TO:${spelling}`)).toMatch(/^250 /);
    await client.say('DATA');
    const { envelope } = await sink.cask.get(idIn(await client.say('Hi\r\n.')));
    expect(envelope).toMatchObject({ from: address, to: [address] });
  });

  test.for(['<a\rb@c.d>', '<a\x1b[2J@c.d>', '<>', '<a@b.c', ''])(
    'the recipient %j is refused',
    async (spelling) => {
      const client = await (await sinkWith()).client();
      await client.say('MAIL FROM:<>');
      expect(await client.say(`RCPT TO:${spelling}`)).toMatch(/^501 /);
    },
  );

  test('recipients that differ only in case or in 8-bit bytes are all kept', async () => {
    const sink = await sinkWith();
    const client = await sink.client();
    await client.say('MAIL FROM:<>');
    for (const local of ['a', 'A', 'a', '\xe4', '\xf6']) {
      client.socket.write(`RCPT TO:<${local}@b>\r\n`, 'latin1');
      await client.reply();
    }
    await client.say('DATA');
    expect((await sink.cask.get(idIn(await client.say('.')))).envelope.to).toEqual([
      'a@b',
      'A@b',
      'ä@b',
      'ö@b',
    ]);
  });

  test('any lines arrive unchanged, however the packets are cut', async () => {
    const sink = await sinkWith();
    const client = await sink.client();
    const line = fc.array(fc.constantFrom('.', '..', 'a', '\0', '\xff', 'x\ry', 'x\ny', ' '), {
      maxLength: 4,
    });
    await fc.assert(
      fc.asyncProperty(
        fc.array(line, { maxLength: 6 }),
        fc.integer({ min: 1, max: 9 }),
        async (lines, size) => {
          const raw = Buffer.from(lines.map((parts) => `${parts.join('')}\r\n`).join(''), 'latin1');
          const wire = onTheWire(raw);
          await client.begin();
          for (let at = 0; at < wire.length; at += size) {
            client.socket.write(wire.subarray(at, at + size));
            await new Promise(setImmediate);
          }
          expect(await sink.cask.raw(idIn(await client.reply()))).toEqual(raw);
        },
      ),
    );
  });
});
