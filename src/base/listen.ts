import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { wrapError } from './errors.js';
import { networkMatcher } from './networks.js';

/** This is Node's default length for the queue of connections that wait to be accepted. */
const MIN_BACKLOG = 511;
const MAX_BACKLOG = 65_535;

const isLoopbackAddress = networkMatcher(['127.0.0.0/8', '::1']);

/** Returns true for a loopback address or a localhost name. An IPv6 address must come without brackets. */
export function isLoopback(host: string): boolean {
  return isLoopbackAddress(host) || /(^|\.)localhost\.?$/i.test(host);
}

export function hostAndPort(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Starts a server listening, and returns the address that it got. `protocol` names the server in an error. */
export async function listen(
  server: Server,
  { host, port }: { host: string; port: number },
  protocol: string,
  backlog = MIN_BACKLOG,
): Promise<AddressInfo> {
  const boundedBacklog = Math.min(Math.max(backlog, MIN_BACKLOG), MAX_BACKLOG);
  try {
    server.listen({ host, port, backlog: boundedBacklog });
    await once(server, 'listening');
  } catch (error) {
    throw wrapError('LISTEN_FAILED', `Cannot listen for ${protocol} on ${hostAndPort(host, port)}`, error);
  }
  return server.address() as AddressInfo;
}

/** Returns the address at which a client on this machine reaches a listener that is bound to the given address. */
export function reachableAddress({ host, port }: { host: string; port: number }): {
  host: string;
  port: number;
} {
  if (host === '0.0.0.0') return { host: '127.0.0.1', port };
  if (host === '::') return { host: '::1', port };
  return { host, port };
}
