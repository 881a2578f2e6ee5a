// This file parses IP addresses and networks, and matches an address against a list of them.
import { BlockList, isIP } from 'node:net';

const familyOf = (address: string): 'ipv4' | 'ipv6' => (address.includes(':') ? 'ipv6' : 'ipv4');

/** Parses `192.0.2.7`, `10.0.0.0/8` or `2001:db8::/32`. Returns undefined if the text is no address or network. */
export function parseNetwork(text: string): { address: string; prefix: number } | undefined {
  const [, address = '', bits] = /^\[?([\da-f:.]+)\]?(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  const maxPrefix = familyOf(address) === 'ipv6' ? 128 : 32;
  const prefix = Number(bits ?? maxPrefix);
  return isIP(address) && prefix <= maxPrefix ? { address, prefix } : undefined;
}

/**
 * Returns a test of whether an address is in any of the networks. An IPv4 address also matches in its IPv6
 * spelling.
 */
export function networkMatcher(networks: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const text of networks) {
    const network = parseNetwork(text);
    if (network) list.addSubnet(network.address, network.prefix, familyOf(network.address));
  }
  return (address) => networks.length > 0 && isIP(address) !== 0 && list.check(address, familyOf(address));
}
