// An SMTP client that sends exactly what it is told to, which nodemailer will not: it mends addresses and line ends.
import { once } from 'node:events';
import { connect } from 'node:net';

export class SmtpClient {
  #text = '';
  #wake = () => {};
  #closed = false;

  /** The greeting is left in `greeting`. */
  static async connect({ host, port }, { hello = true } = {}) {
    const client = new SmtpClient(connect({ host, port, noDelay: true }));
    await once(client.socket, 'connect');
    client.greeting = await client.reply();
    if (hello) client.features = await client.say('EHLO client.example');
    return client;
  }

  constructor(socket) {
    this.socket = socket;
    socket.on('data', (chunk) => {
      this.#text += chunk;
      this.#wake();
    });
    socket.on('error', () => {});
    socket.on('close', () => {
      this.#closed = true;
      this.#wake();
    });
  }

  async reply() {
    for (;;) {
      const [found] = /^(?:\d{3}-.*\r\n)*\d{3} .*\r\n/.exec(this.#text) ?? [];
      if (found) {
        this.#text = this.#text.slice(found.length);
        return found.trimEnd();
      }
      if (this.#closed) throw new Error('The server closed the connection');
      await new Promise((resolve) => (this.#wake = resolve));
    }
  }

  say(line) {
    this.socket.write(`${line}\r\n`);
    return this.reply();
  }

  /** Everything up to the 354. */
  async begin(from = 'sender@example.com', to = 'reader@example.net') {
    for (const line of [`MAIL FROM:<${from}>`, `RCPT TO:<${to}>`, 'DATA']) {
      const reply = await this.say(line);
      if (!/^[23]/.test(reply)) throw new Error(reply);
    }
  }

  /** `raw` ends in CRLF. Resolves with the last reply. */
  async send(raw, from, to) {
    await this.begin(from, to);
    this.socket.write(onTheWire(raw));
    return this.reply();
  }

  /** Sends MAIL and RCPT, which is all that comes before a first chunk. */
  async address(from = 'sender@example.com', to = 'reader@example.net') {
    for (const line of [`MAIL FROM:<${from}>`, `RCPT TO:<${to}>`]) {
      const reply = await this.say(line);
      if (!reply.startsWith('2')) throw new Error(reply);
    }
  }

  /** Sends one chunk, and resolves with its reply. */
  sendChunk(bytes, options) {
    this.socket.write(chunk(bytes, options));
    return this.reply();
  }

  /** Sends any bytes by BDAT, with the chunks pipelined. Resolves with the last reply. */
  async sendInChunks(raw, chunkSize = Infinity) {
    await this.address();
    const bytes = Buffer.from(raw);
    const chunks = [];
    for (let at = 0; at === 0 || at < bytes.length; at += chunkSize)
      chunks.push(chunk(bytes.subarray(at, at + chunkSize), { last: at + chunkSize >= bytes.length }));
    this.socket.write(Buffer.concat(chunks));
    return (await this.replies(chunks.length)).at(-1);
  }

  async replies(count) {
    const replies = [];
    while (replies.length < count) replies.push(await this.reply());
    return replies;
  }

  close() {
    this.socket.destroy();
  }
}

export function onTheWire(raw) {
  return Buffer.from(
    `${Buffer.from(raw)
      .toString('latin1')
      .replace(/(?<=^|\n)\./g, '..')}.\r\n`,
    'latin1',
  );
}

/** Returns a BDAT command with its bytes. */
export function chunk(bytes, { last = false } = {}) {
  const command = `BDAT ${Buffer.byteLength(bytes)}${last ? ' LAST' : ''}\r\n`;
  return Buffer.concat([Buffer.from(command), Buffer.from(bytes)]);
}

export function idIn(reply) {
  const id = /^250 .*queued as (\w+)$/.exec(reply)?.[1];
  if (!id) throw new Error(reply);
  return id;
}

/** Sends all of `raws` over several connections, and resolves with their ids in the same order. */
export async function sendAll(address, raws, connections = 8) {
  const ids = [];
  let next = 0;
  const work = async () => {
    const client = await SmtpClient.connect(address);
    for (let at; (at = next++) < raws.length;) ids[at] = idIn(await client.send(raws[at]));
    client.close();
  };
  await Promise.all(Array.from({ length: connections }, work));
  return ids;
}
