import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { certificateFor } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { caskWith, scratch, serve, sinkWith } from '../../support/sink.js';
import { SmtpClient, idIn } from '../../support/smtp-client.js';
import { testWith } from '../../support/tools.js';

/** DATA could carry none of these as they are. */
const RAWS = [
  'Subject: Bare\r\n\r\nLF\nCR\r.\r\nFrom here\r\nNUL\0 and no line end',
  'Subject: Only LF\n\n.\n..\nFrom there\n',
  'Subject: Ends in CR\r\n\r\ntext\r',
  'Subject: No body',
].map((text) => Buffer.from(text));

test('mail that got its 250 outlives a kill, and rolls, verifies and exports with the same bytes', async () => {
  const data = scratch();
  const server = await serve(data, []);
  const client = await SmtpClient.connect(server.smtp);
  const ids = [];
  for (const raw of RAWS) ids.push(idIn(await client.sendInChunks(raw, 10)));
  await server.stop('SIGKILL');

  const [exported, copy] = [join(scratch(), 'mail.jsonl'), scratch()];
  for (const args of [
    ['roll', '--data', data],
    ['verify', '--data', data],
    ['export', '--data', data, '--format', 'jsonl', '--output', exported],
    ['import', exported, '--data', copy],
  ])
    expect(await mailcask(args), args[0]).toMatchObject({ status: 0 });

  const cask = await caskWith({ data });
  for (const [at, id] of ids.entries()) {
    expect((await cask.get(id)).archive).not.toBeNull();
    expect(await cask.raw(id)).toEqual(RAWS[at]);
  }
  const hashesIn = async (one) => (await one.list()).messages.map(({ sha256 }) => sha256).sort();
  expect(await hashesIn(await caskWith({ data: copy }))).toEqual(await hashesIn(cask));
});

test('it is forwarded whole, with CRLF as its line ends', async () => {
  const real = await sinkWith();
  const sink = await sinkWith({
    relay: {
      server: `smtp://127.0.0.1:${real.smtp.port}`,
      allowRecipients: ['*'],
      forward: [{ query: 'subject:Bare' }],
    },
  });
  await (await sink.client()).sendInChunks(RAWS[0], 10);
  await expect.poll(() => real.subjects(), { timeout: 10_000 }).toEqual(['Bare']);
  const [{ id }] = (await real.cask.list()).messages;
  expect(String(await real.cask.raw(id)).replace(/^X-Mailcask-Relayed: \w+\r\n/, '')).toBe(
    'Subject: Bare\r\n\r\nLF\r\nCR\r\n.\r\nFrom here\r\nNUL\0 and no line end\r\n',
  );
});

testWith('python3')('Python sends 5 MB in chunks over STARTTLS with a login', async () => {
  const { tls, caFile } = await certificateFor();
  const sink = await sinkWith({ tls });
  const script = `import hashlib, random, smtplib, ssl, sys
raw = b'Content-Type: application/octet-stream\\r\\n\\r\\n' + random.Random(1).randbytes(5_000_000)
with smtplib.SMTP('127.0.0.1', ${sink.smtp.port}, 'client.example') as s:
    s.starttls(context=ssl.create_default_context(cafile=sys.argv[1])); s.login('py', 'x')
    assert s.has_extn('chunking')
    s.mail('a@example.com'); s.rcpt('b@example.com')
    for at in range(0, len(raw), 1_000_000):
        piece = raw[at:at + 1_000_000]
        s.send(b'BDAT %d\\r\\n' % len(piece) + piece)
        assert s.getreply()[0] == 250
    assert s.docmd('BDAT 0 LAST')[0] == 250
print(hashlib.sha256(raw).hexdigest())`;
  const { stdout } = await promisify(execFile)('python3', ['-c', script, caFile]);
  expect((await sink.cask.list()).messages).toMatchObject([{ mailbox: 'py', sha256: stdout.trim() }]);
});
