// Turns version 2 of HAProxy's PROXY header, which is binary and which cloud balancers send, into the text line of
// version 1, which smtp-server can read.
import { SocketAddress, type Socket } from 'node:net';

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
/** The signature, the command, the family and the length of the rest take this many bytes. */
const FIXED_SIZE = 16;
const LENGTH_OFFSET = 14;
const PORT_SIZE = 2;
const COMMAND = { local: 0x20, proxy: 0x21 };
const FAMILY = { tcp4: 0x11, tcp6: 0x21 };

/** Calls `next` once the socket starts with something that is no binary header. A broken header ends the connection. */
export function rewriteBinaryHeader(socket: Socket, next: () => void): void {
  let bytes = Buffer.alloc(0);
  const disconnect = (): void => void socket.destroy();
  const read = (): void => {
    const arrived = (socket.read() as Buffer | null) ?? Buffer.alloc(0);
    bytes = Buffer.concat([bytes, arrived]);
    if (mayBeBinaryHeader(bytes)) {
      if (bytes.length < FIXED_SIZE) return;
      const headerSize = FIXED_SIZE + bytes.readUInt16BE(LENGTH_OFFSET);
      if (bytes.length < headerSize) return;
      const line = toVersion1Line(bytes.subarray(0, headerSize));
      if (line === undefined) {
        disconnect();
        return;
      }
      bytes = Buffer.concat([Buffer.from(line), bytes.subarray(headerSize)]);
    }
    socket.off('readable', read).off('error', disconnect).off('end', disconnect);
    next();
    socket.unshift(bytes);
  };
  socket.on('readable', read).on('error', disconnect).on('end', disconnect);
}

/** Returns whether the bytes that have arrived so far agree with the signature. */
function mayBeBinaryHeader(bytes: Buffer): boolean {
  return SIGNATURE.subarray(0, bytes.length).equals(bytes.subarray(0, SIGNATURE.length));
}

/** Returns the line that says the same as a binary header, or undefined if the header is broken. */
function toVersion1Line(header: Buffer): string | undefined {
  const [command, family] = header.subarray(SIGNATURE.length);
  if (command !== COMMAND.local && command !== COMMAND.proxy) return undefined;
  // Such a header names no TCP client. A balancer sends one with its own health check, for example.
  const isTcp = family === FAMILY.tcp4 || family === FAMILY.tcp6;
  if (command === COMMAND.local || !isTcp) return 'PROXY UNKNOWN\r\n';

  const isIpv4 = family === FAMILY.tcp4;
  const addressSize = isIpv4 ? 4 : 16;
  const destinationOffset = FIXED_SIZE + addressSize;
  const portsOffset = destinationOffset + addressSize;
  if (header.length < portsOffset + 2 * PORT_SIZE) return undefined;

  const protocol = isIpv4 ? 'TCP4' : 'TCP6';
  const formatAddress = isIpv4 ? formatIpv4 : formatIpv6;
  const source = formatAddress(header.subarray(FIXED_SIZE, destinationOffset));
  const destination = formatAddress(header.subarray(destinationOffset, portsOffset));
  const sourcePort = header.readUInt16BE(portsOffset);
  const destinationPort = header.readUInt16BE(portsOffset + PORT_SIZE);
  return `PROXY ${protocol} ${source} ${destination} ${sourcePort} ${destinationPort}\r\n`;
}

function formatIpv4(bytes: Buffer): string {
  return bytes.join('.');
}

function formatIpv6(bytes: Buffer): string {
  const longForm = bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:');
  return new SocketAddress({ address: longForm, family: 'ipv6' }).address;
}
