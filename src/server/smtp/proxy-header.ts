// Version 2 of HAProxy's PROXY header, which cloud balancers send, turned into the line of version 1.
import { SocketAddress, type Socket } from 'node:net';

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const FIXED_SIZE = 16;
const [LOCAL, PROXY] = [0x20, 0x21];
const [TCP4, TCP6] = [0x11, 0x21];

/** Calls `next` once the socket starts with something that is no binary header. Ends it on a broken one. */
export function rewriteBinaryHeader(socket: Socket, next: () => void): void {
  let bytes = Buffer.alloc(0);
  const end = (): void => void socket.destroy();
  const read = (): void => {
    bytes = Buffer.concat([bytes, (socket.read() as Buffer | null) ?? Buffer.alloc(0)]);
    if (SIGNATURE.subarray(0, bytes.length).equals(bytes.subarray(0, SIGNATURE.length))) {
      const size = bytes.length < FIXED_SIZE ? Infinity : FIXED_SIZE + bytes.readUInt16BE(14);
      if (bytes.length < size) return;
      const line = asLine(bytes.subarray(0, size));
      if (line === undefined) {
        end();
        return;
      }
      bytes = Buffer.concat([Buffer.from(line), bytes.subarray(size)]);
    }
    socket.off('readable', read).off('error', end).off('end', end);
    next();
    socket.unshift(bytes);
  };
  socket.on('readable', read).on('error', end).on('end', end);
}

function asLine(header: Buffer): string | undefined {
  const [command, family] = header.subarray(SIGNATURE.length);
  if (command !== LOCAL && command !== PROXY) return undefined;
  // A balancer's own health check, for one.
  if (command === LOCAL || (family !== TCP4 && family !== TCP6)) return 'PROXY UNKNOWN\r\n';
  const width = family === TCP4 ? 4 : 16;
  const ports = FIXED_SIZE + 2 * width;
  if (header.length < ports + 4) return undefined;
  const address = (at: number): string =>
    family === TCP4
      ? header.subarray(at, at + width).join('.')
      : new SocketAddress({
          address: header.toString('hex', at, at + width).replace(/.{4}(?!$)/g, '$&:'),
          family: 'ipv6',
        }).address;
  return `PROXY TCP${family === TCP4 ? 4 : 6} ${address(FIXED_SIZE)} ${address(FIXED_SIZE + width)} ${header.readUInt16BE(ports)} ${header.readUInt16BE(ports + 2)}\r\n`;
}
