// The sending side. It shares the cores with the receiver, so each message is put on the wire's form beforehand.
import { SmtpClient, onTheWire } from '../test/support/smtp-client.js';

export const prepared = (raws) => raws.map(onTheWire);

/** Resolves with the milliseconds from the message's last byte to its 250. No pipelining. */
export async function deliver(client, wire) {
  await client.begin();
  const started = performance.now();
  client.socket.write(wire);
  const reply = await client.reply();
  if (!reply.startsWith('250')) throw new Error(reply);
  return performance.now() - started;
}

export async function sendBurst(address, wires, connections = 32) {
  let next = 0;
  const work = async () => {
    const client = await SmtpClient.connect(address);
    while (next < wires.length) await deliver(client, wires[next++]);
    client.close();
  };
  await Promise.all(Array.from({ length: connections }, work));
}

/** From the connect to the 221. */
export async function sendAlone(address, wire) {
  const started = performance.now();
  const client = await SmtpClient.connect(address);
  await deliver(client, wire);
  await client.say('QUIT');
  client.close();
  return performance.now() - started;
}
