import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { failure } from './errors.js';
import { networkMatcher } from './networks.js';

const isLoopbackAddress = networkMatcher(['127.0.0.0/8', '::1']);

/** `host` is a name or an address, without brackets. */
export function isLoopback(host: string): boolean {
  return isLoopbackAddress(host) || /(^|\.)localhost\.?$/i.test(host);
}

export function hostAndPort(host: string, port: number): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export async function listen(
  server: Server,
  { host, port }: { host: string; port: number },
  protocol: string,
  backlog = 511,
): Promise<AddressInfo> {
  try {
    await once(server.listen({ host, port, backlog: Math.min(Math.max(backlog, 511), 65_535) }), 'listening');
  } catch (error) {
    throw failure('LISTEN_FAILED', `Cannot listen for ${protocol} on ${hostAndPort(host, port)}`, error);
  }
  return server.address() as AddressInfo;
}

/** Where a client on this machine reaches a listener that is bound to this address. */
export function reachable({ host, port }: { host: string; port: number }): { host: string; port: number } {
  return { host: { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host, port };
}
